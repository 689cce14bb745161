"""Where in the user's own code a custom policy went wrong."""

import inspect
import sysconfig
from collections.abc import Collection
from contextlib import suppress
from traceback import walk_tb
from types import CodeType, FrameType

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_DECIDING_METHODS = ("choose", "edge_weight", "decide")


def place_in(code: CodeType, line: int | None = None) -> str:
    """Without a line, where the function begins."""
    return f"{code.co_filename}, line {line or code.co_firstlineno}, in {code.co_name}"


def place_of_function(function: object) -> str:
    code = getattr(function, "__code__", None)
    return place_in(code) if code else getattr(function, "__name__", type(function).__name__)


def place_of_error(error: BaseException, policy_modules: Collection[str]) -> str | None:
    """The innermost line of the user's code that the error passed through, if there is one."""
    if isinstance(error, SyntaxError) and error.filename and not error.filename.startswith("<"):
        return f"{error.filename}, line {error.lineno}"
    packages = {module.partition(".")[0] for module in policy_modules}
    for frame, line in reversed(list(walk_tb(error.__traceback__))):
        if _is_users(frame, packages):
            return place_in(frame.f_code, line)
    return None


def _is_users(frame: FrameType, packages: Collection[str]) -> bool:
    """A policy may be installed among the libraries, or import a module of the user's that is not."""
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    if package in packages:
        return True
    return package != "gdcnc" and not frame.f_code.co_filename.startswith((*_LIBRARY_FOLDERS, "<"))


def place_of_decisions(policy: type) -> str:
    """For a fault that shows only after the user's method has returned: where that method begins."""
    for name in _DECIDING_METHODS:
        method = inspect.unwrap(getattr(policy, name, object))
        if inspect.isfunction(method) and not method.__module__.startswith("gdcnc."):
            return place_in(method.__code__)
    with suppress(OSError, TypeError):  # Its source may not be in any file.
        return f"{inspect.getfile(policy)}, line {inspect.getsourcelines(policy)[1]}"
    return f"class {policy.__qualname__}" if isinstance(policy, type) else repr(policy)
