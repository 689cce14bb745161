"""How functions are compiled.

Compiled code here never allocates memory: it works in arrays that Python made. So it needs none of numba's
reference counting, which would otherwise run at each access to a field of a named tuple.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from inspect import signature
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, overload

from gdcnc.orchestrator.engines.array.cache import compiled_for
from gdcnc.orchestrator.interruptible import interruptibly
from gdcnc.orchestrator.stages import print_status

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False}
INLINED = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _hash_of_sources() -> str:
    """Of this engine's files, and of the modules of nodes and channel whose constants it may compile in."""
    own = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    imported = sorted(set(re.findall(rb"^from gdcnc\.((?:nodes|channel)\.[\w.]+) import", own, re.MULTILINE)))
    package = Path(__file__).parents[3]
    files = [package / f"{name.decode().replace('.', '/')}.py" for name in imported]
    return sha256(own + b"".join(file.read_bytes() for file in files if file.is_file())).hexdigest()[:12]


SOURCES_HASH = _hash_of_sources()


def compiled(function: Function) -> Function:
    """For a function that only other compiled ones call. It is inlined, so its arguments cost nothing."""
    return cast(Function, numba.njit(**INLINED)(function))


def only_with(part: str, otherwise: object = None) -> Callable[[Function], Function]:
    """As `compiled`, for a function that needs a part of an argument, such as "store.ages", that may be None.

    Where it is None, a call does nothing and gives `otherwise`. The function is then not even compiled, so a
    run pays only for what it uses.
    """
    parameter, *fields = part.split(".")

    def decorate(function: Function) -> Function:
        position = list(signature(function).parameters).index(parameter)

        def implementation_for(*types: Any) -> Callable[..., Any]:
            kind = types[position]
            for field in fields:
                kind = kind[kind.fields.index(field)]
            return (lambda *_: otherwise) if kind == numba.none else function

        overload(function, jit_options=INLINED, strict=False)(implementation_for)
        return function

    return decorate


@intrinsic  # type: ignore[untyped-decorator]
def call_at(_: object, address: Any, records: Any, count: Any, parameters: Any) -> Any:
    """In compiled code: calls the C function at an address, with two more addresses and a count between."""

    def generate(_: object, builder: Any, __: object, arguments: Any) -> Any:
        function_type = ir.FunctionType(ir.IntType(64), [each.type for each in arguments[1:]])
        return builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), arguments[1:])

    return numba.int64(address, records, numba.int64, parameters), generate


def entry_point(function: Function, variant: str = "") -> Function:
    """For a function that Python calls. It is compiled on first use, and cached with all that it calls."""
    name = f"{function.__name__}_{variant}_{SOURCES_HASH}"  # numba notices edits only to one file.
    by_types: dict[tuple[Any, ...], Callable[..., Any]] = {}
    latest: Callable[..., Any] | None = None

    def call(*arguments: Any) -> Any:
        nonlocal latest
        if latest:  # Finding the types takes longer than many a call.
            with suppress(TypeError):
                return latest(*arguments)
        types = tuple(map(numba.typeof, arguments))
        if types not in by_types:
            by_types[types] = interruptibly(lambda: compiled_for(function, name, types, _OPTIONS))
        latest = by_types[types]
        return latest(*arguments)

    return cast(Function, call)


def interpreted(function: Function) -> Function:
    """A compiled function as plain Python, for rare use outside the loop. It must call no other."""
    return cast(Function, cast(Any, function).py_func)


@contextmanager
def announcing_compilation(variant: str) -> Iterator[None]:
    """Says why the user has to wait, if code is compiled within this block and not loaded from the cache."""

    class Announcer(event.Listener):  # type: ignore[misc]
        has_announced = False

        def on_start(self, _: object) -> None:
            if not self.has_announced:
                print_status(f"note: compiling the array engine for {variant}; first use can take a minute")
            self.has_announced = True

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
