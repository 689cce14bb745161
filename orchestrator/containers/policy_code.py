"""The code that containers need for a policy of the user's: modules to bring, and libraries to have."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from typing import NamedTuple

from gdcnc.nodes.policies.registry import POLICIES_VARIABLE, policy_modules
from gdcnc.orchestrator.errors import InputError, cause
from gdcnc.orchestrator.plan.algorithms import is_built_in
from gdcnc.orchestrator.plan.policy_imports import file_of, imports_of

_CATCH_IMPORTS = re.compile(r"\b(ImportError|ModuleNotFoundError|Exception)\b")
_NEVER_RUN = re.compile(r"(\w+\.)?TYPE_CHECKING|__name__ == '__main__'")


class PolicyCode(NamedTuple):
    modules: list[str]
    """Those that GDCNC_POLICIES names."""
    files: dict[str, bytes]
    """By their paths from the top of the import path."""
    libraries: list[str]
    """Needed, and not among gdcnc's own."""
    notes: list[str]


def policy_code(algorithm: str) -> PolicyCode | None:
    if is_built_in(algorithm):
        return None
    roots = policy_modules()
    imports, own = imports_of(roots), set(map(_top, roots))
    in_image = _libraries_of_gdcnc()
    files, libraries = {}, set(imports.libraries)
    for module in imports.modules:
        path = file_of(module)
        if not path or _top(module) in in_image - own:
            continue
        # `imports_of` takes a library from conda or from a folder for the user's own code.
        if _top(module) not in own and {"site-packages", "dist-packages"} & set(path.parts):
            libraries.add(_top(module))
            continue
        folders = module.split(".")[: None if path.name.startswith("__init__.") else -1]
        try:
            files["/".join([*folders, path.name])] = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: the policy needs it, and it cannot be read ({cause(error)})") from None

    uses = {use for name, text in files.items() if name.endswith(".py") for use in _uses(text)}
    lacking = sorted(libraries - in_image)
    needed = [each for each in lacking if (each, True) in uses]
    notes = [
        f"the policy uses {each} if it is there, and the default image lacks it"
        for each in lacking
        if each not in needed and (each, False) in uses
    ]
    if not imports.is_complete:
        notes.append(
            "the policy chooses some code as it runs; containers get only what import statements"
            f" and {POLICIES_VARIABLE} name"
        )
    return PolicyCode(roots, files, needed, notes)


def lack_of(libraries: list[str], base: str | None = None) -> str:
    """What is missing from the image on this base, and the cure."""
    provided = metadata.packages_distributions()
    packages = " ".join(provided.get(each, [each])[0] for each in libraries)
    return (
        f"the policy imports {', '.join(libraries)}, which the image {f'on {base} ' if base else ''}lacks;"
        f" build an image from the lines 'FROM {base or 'python:3.11-slim'}' and"
        f" 'RUN python3 -m pip install {packages}', and name it in BASE_IMAGE"
    )


def _top(module: str) -> str:
    return module.partition(".")[0]


def _libraries_of_gdcnc() -> set[str]:
    """The names to import of all that installing gdcnc brings."""
    todo, brought = ["gdcnc"], set()
    while todo:
        if (name := _normal(todo.pop())) not in brought:
            brought.add(name)
            with suppress(metadata.PackageNotFoundError):
                needs = [
                    each for each in metadata.requires(name) or () if not re.search(r"\bextra *==", each)
                ]
                todo += [re.split(r"[^\w.-]", each)[0] for each in needs]
    provided = metadata.packages_distributions()
    return {top for top, names in provided.items() if brought.intersection(map(_normal, names))}


def _normal(distribution: str) -> str:
    return re.sub(r"[-_.]+", "-", distribution).lower()


def _uses(source: bytes) -> Iterator[tuple[str, bool]]:
    """Each top-level name that is imported, and whether the code fails without it."""
    with suppress(SyntaxError, ValueError):  # The run that imports it says what is wrong.
        yield from _uses_in(ast.parse(source), True)


def _uses_in(node: ast.AST, is_needed: bool) -> Iterator[tuple[str, bool]]:
    guarded: list[ast.stmt] = []
    skipped: list[ast.stmt] = []
    match node:
        case ast.Import(names):
            yield from ((_top(each.name), is_needed) for each in names)
        case ast.ImportFrom(str(module), _, 0):
            yield _top(module), is_needed
        case ast.Call(
            ast.Name("import_module" | "__import__") | ast.Attribute(_, "import_module"),
            [ast.Constant(str(module))],
        ):
            yield _top(module), is_needed
        case ast.If(test, body) if _NEVER_RUN.fullmatch(ast.unparse(test)):
            skipped = body
        case ast.Try(body, handlers) if any(
            not each.type or _CATCH_IMPORTS.search(ast.unparse(each.type)) for each in handlers
        ):
            guarded = body
        case ast.With(items, body) if any(_CATCH_IMPORTS.search(ast.unparse(each)) for each in items):
            guarded = body
    for child in ast.iter_child_nodes(node):
        if child not in skipped:
            yield from _uses_in(child, is_needed and child not in guarded)
