"""The modules that the user's own policies rest on, read from their import statements."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import NamedTuple

_IMPORTERS = {"import_module", "__import__"}
_LOADERS = {*_IMPORTERS, "spec_from_file_location", "SourceFileLoader", "run_path", "run_module", "exec"}


class Imports(NamedTuple):
    modules: list[str]
    """Known by their files."""
    libraries: list[str]
    """Known by their versions."""
    is_complete: bool
    """False if some code has no file, or is chosen only as the policy runs."""


def imports_of(roots: list[str]) -> Imports:
    """Also those inside functions, which may not have run yet."""
    modules, libraries, is_complete = [], [], True
    todo, seen, own = list(roots), set(), {root.partition(".")[0] for root in roots}
    while todo:
        name = todo.pop()
        top, parent = name.partition(".")[0], name.rpartition(".")[0]
        if not name or name in seen or top == "gdcnc" or _is_standard(top):
            continue
        seen.add(name)
        todo.append(parent)
        if top not in own and _is_library(top):
            libraries.append(top)
        elif name == "__main__" or (name in sys.modules and not _spec(name)):
            is_complete = False
        elif path := file_of(name):
            modules.append(name)
            named = list(_imported(path, name if path.stem == "__init__" else parent))
            todo += filter(None, named)
            is_complete &= None not in named
        elif spec := _spec(name):  # Only a namespace package has no file and also no code.
            is_complete &= spec.origin is None and spec.submodule_search_locations is not None
    return Imports(modules, libraries, is_complete)


def file_of(module: str) -> Path | None:
    """Without importing it."""
    spec = _spec(module)
    return Path(spec.origin) if spec and spec.origin and Path(spec.origin).is_file() else None


def version_of(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return " ".join(sorted(map(metadata.version, _distributions().get(library, ()))))


def _spec(name: str) -> ModuleSpec | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent, _, last = name.rpartition(".")
    if not parent:
        return find_spec(name)
    above = _spec(parent)
    return PathFinder.find_spec(last, list(above.submodule_search_locations or ())) if above else None


def _is_standard(top: str) -> bool:
    """A module of the user's may bear a standard one's name."""
    if top not in sys.stdlib_module_names:
        return False
    path = file_of(top)
    return not path or path.suffix != ".py" or path.is_relative_to(Path(ast.__file__).parent)


@cache
def _distributions() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())


def _is_library(top: str) -> bool:
    """Installed from an index. What is installed from a folder can change and keep its version."""
    spec = _spec(top)
    places = [spec.origin or "", *(spec.submodule_search_locations or ())] if spec else []
    if not any({"site-packages", "dist-packages"} & set(Path(each).parts) for each in places):
        return False
    names = _distributions().get(top, [])
    return bool(names) and not any(metadata.distribution(each).read_text("direct_url.json") for each in names)


def _syntax(path: Path) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(path.read_bytes()))) if path.suffix == ".py" else []
    except (OSError, SyntaxError, ValueError):  # The run that imports it says what is wrong.
        return []


def _imported(path: Path, package: str) -> Iterator[str | None]:
    """Names that may be modules, and None for code that is chosen as it runs."""
    for node in _syntax(path):
        match node:
            case ast.Import(names):
                yield from (each.name for each in names)
            case ast.ImportFrom(module, names, level):
                with suppress(ImportError):
                    base = resolve_name("." * level + (module or ""), package)
                    yield from (base, *(f"{base}.{each.name}" for each in names))
                    if names[0].name == "*":
                        yield from (
                            f"{base}.{each}" for each in getattr(sys.modules.get(base), "__all__", ())
                        )
            case ast.Call(ast.Name(called) | ast.Attribute(_, called), arguments) if called in _LOADERS:
                match arguments:
                    case [ast.Constant(str(name))] if called in _IMPORTERS and not name.startswith("."):
                        yield name
                    case _:
                        yield None
