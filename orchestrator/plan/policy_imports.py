"""Which code a custom policy depends on, found by reading its import statements without running them.

The search starts at the modules that GDCNC_POLICIES names, and follows every import, also one inside a
function that has not run yet. It passes over gdcnc and the standard library. It stops at a *library*, a
package that was installed from an index, since the version of that says what its code is.

`runs/provenance.py` uses the result to notice edits, and `containers/custom_policy.py` to copy the code.
"""

import ast
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import IntEnum
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import NamedTuple

_IMPORTERS = {"import_module", "__import__"}
_LOADERS = {*_IMPORTERS, "spec_from_file_location", "SourceFileLoader", "run_path", "run_module", "exec"}
_CATCHES_IMPORT_ERROR = re.compile(r"\b(ImportError|ModuleNotFoundError|Exception)\b")


class Need(IntEnum):
    UNUSED = 0
    """Imported only for type checkers, or when the file is run as a script."""
    OPTIONAL = 1
    """The code catches the error if the import fails."""
    REQUIRED = 2


class Module(NamedTuple):
    path: Path
    imports: list[tuple[str | None, Need]]
    """Names that may be modules. None stands for code that is chosen at run time."""


class Dependencies(NamedTuple):
    modules: dict[str, Module]
    libraries: set[str]
    is_complete: bool
    """False if some code has no file, or is chosen at run time."""


def dependencies_of(policy_modules: list[str]) -> Dependencies:
    modules: dict[str, Module] = {}
    libraries, is_complete = set(), True
    policy_packages = set(map(top_level, policy_modules))
    to_visit, visited = list(policy_modules), set()
    while to_visit:
        name = to_visit.pop()
        top, parent = top_level(name), name.rpartition(".")[0]
        if not name or name in visited or top == "gdcnc" or _is_standard(top):
            continue
        visited.add(name)
        to_visit.append(parent)
        if top not in policy_packages and _is_library(top):
            libraries.add(top)
        elif name == "__main__" or (name in sys.modules and not _spec(name)):
            is_complete = False  # A script, a notebook or a module that was made in memory.
        elif path := file_of(name):
            package = name if path.stem == "__init__" else parent
            modules[name] = Module(path, list(_imports_in(path, package)))
            imported = [imported_name for imported_name, _ in modules[name].imports]
            to_visit += filter(None, imported)
            is_complete &= None not in imported
        elif spec := _spec(name):  # Only a namespace package has no file and also no code.
            is_complete &= spec.origin is None and spec.submodule_search_locations is not None
    return Dependencies(modules, libraries, is_complete)


def top_level(module: str) -> str:
    return module.partition(".")[0]


def file_of(module: str) -> Path | None:
    spec = _spec(module)
    return Path(spec.origin) if spec and spec.origin and Path(spec.origin).is_file() else None


def is_installed(path: Path | str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


@cache
def distributions() -> dict[str, list[str]]:
    """For each name to import, such as `yaml`, the names to install, such as `PyYAML`."""
    return dict(metadata.packages_distributions())


def _spec(name: str) -> ModuleSpec | None:
    """As `find_spec`, but without importing the packages above the module."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent, _, last = name.rpartition(".")
    if not parent:
        return find_spec(name)
    package = _spec(parent)
    return PathFinder.find_spec(last, list(package.submodule_search_locations or ())) if package else None


def _is_standard(top: str) -> bool:
    if top not in sys.stdlib_module_names:
        return False
    # A module of the user's may have the name of a standard one.
    path = file_of(top)
    return not path or path.suffix != ".py" or path.is_relative_to(Path(ast.__file__).parent)


def _is_library(top: str) -> bool:
    spec = _spec(top)
    if not spec or not any(map(is_installed, [spec.origin or "", *(spec.submodule_search_locations or ())])):
        return False
    # A package that was installed from a folder or a URL has this file. It can change and keep its version.
    names = distributions().get(top, [])
    return bool(names) and not any(metadata.distribution(name).read_text("direct_url.json") for name in names)


def _imports_in(path: Path, package: str) -> Iterator[tuple[str | None, Need]]:
    to_visit: list[tuple[ast.AST, Need]] = []
    if path.suffix == ".py":
        with suppress(OSError, SyntaxError, ValueError):  # The run that imports it says what is wrong.
            to_visit.append((ast.parse(path.read_bytes()), Need.REQUIRED))
    while to_visit:
        node, need = to_visit.pop()
        for name in _names_imported_by(node, package):
            yield name, need
        block, need_in_block = _guarded_block(node)
        for child in ast.iter_child_nodes(node):
            to_visit.append((child, min(need, need_in_block) if child in block else need))


def _names_imported_by(node: ast.AST, package: str) -> list[str | None]:
    match node:
        case ast.Import(aliases):
            return [alias.name for alias in aliases]
        case ast.ImportFrom(module, aliases, level):
            with suppress(ImportError):
                base = resolve_name("." * level + (module or ""), package)
                members = [alias.name for alias in aliases]
                if members == ["*"]:
                    members += getattr(sys.modules.get(base), "__all__", ())
                return [base, *(f"{base}.{member}" for member in members)]
        case ast.Call(ast.Name(function) | ast.Attribute(_, function), arguments) if function in _LOADERS:
            match arguments:
                case [ast.Constant(str(name))] if function in _IMPORTERS and not name.startswith("."):
                    return [name]
            return [None]
    return []


def _guarded_block(node: ast.AST) -> tuple[list[ast.stmt], Need]:
    """The statements under this node whose imports the code can do without, and how far it needs them."""
    match node:
        case ast.If(
            ast.Name("TYPE_CHECKING")
            | ast.Attribute(_, "TYPE_CHECKING")
            | ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")])
        ):
            return node.body, Need.UNUSED
        case ast.Try(body, handlers):
            if any(not handler.type or _names_import_error(handler.type) for handler in handlers):
                return body, Need.OPTIONAL
        case ast.With(items, body) if any(map(_names_import_error, items)):  # As in `with suppress(...)`.
            return body, Need.OPTIONAL
    return [], Need.REQUIRED


def _names_import_error(node: ast.AST) -> bool:
    return bool(_CATCHES_IMPORT_ERROR.search(ast.unparse(node)))
