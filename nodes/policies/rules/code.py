"""Reads a rule's code: which fields it needs, what identifies it, and what in it cannot be compiled.

It reads bytecode and not source, since that is what runs: a file may have been edited since it was loaded,
and a notebook has none. The array engine takes only what gives the very same numbers compiled as in Python.
"""

import builtins
import dis
import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from hashlib import sha256
from types import CodeType, FunctionType
from typing import Any

from gdcnc.nodes.policies.custom.errors import place_in

MATH_THAT_CAN_FAIL = (
    *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt"),
    *("sin", "cos", "tan", "atan", "tanh", "erf"),
)
"""Python raises an error where these have no finite result."""
MATH_NAMES = (*MATH_THAT_CAN_FAIL, "pow", "fabs", "floor", "ceil", "isinf", "isfinite", "inf", "pi", "e")
_BUILT_INS = abs, min, max, int, float, bool, len, range, enumerate, zip
_KNOWN = (*_BUILT_INS, math, *(getattr(math, name) for name in MATH_NAMES))

WHAT_IS_ALLOWED = (
    "a compiled rule may use arithmetic, if, loops, tuples, indexing, math, abs, min, max, int, float, len, "
    "range, enumerate, zip, and functions of your own that keep to these"
)
_REFUSED_INSTRUCTIONS = {
    **dict.fromkeys(
        ("STORE_ATTR", "STORE_SUBSCR", "STORE_SLICE", "STORE_GLOBAL"),
        "it changes a value outside its own variables; what must last goes into the rule's memory",
    ),
    "IMPORT_NAME": "it imports; do that at the top of the file",
    "BUILD_LIST": "it makes a list; write a tuple, or add up in a loop",
    "MAKE_FUNCTION": "it has a comprehension or an inner function; write a loop, or a function beside it",
}
_UNDEFINED = object()


def outer_value(function: FunctionType, name: str) -> Any:
    """What a name that is not the function's own stands for now."""
    if name in function.__code__.co_freevars:
        with suppress(ValueError):  # The enclosing function has not set it yet.
            return (function.__closure__ or ())[function.__code__.co_freevars.index(name)].cell_contents
    return function.__globals__.get(name, getattr(builtins, name, _UNDEFINED))


def globals_used_by(function: FunctionType) -> set[str]:
    return {each.argval for each in dis.get_instructions(function) if each.opname == "LOAD_GLOBAL"}


def users_function(value: Any) -> FunctionType | None:
    """A plain function, or that of another rule."""
    value = getattr(value, "function", None) if type(value).__module__.startswith("gdcnc.") else value
    return value if isinstance(value, FunctionType) else None


class Code:
    """One function, with all the functions that it calls. `fields` are those of the record that it takes."""

    def __init__(self, function: FunctionType, fields: Collection[str]) -> None:
        self.refusal: str | None = None
        """The first place that cannot be compiled, and why."""
        self._fields = fields
        self._read: set[str] = set()
        self._parts: list[object] = []
        self._visit(function, callers=())

    @property
    def reads(self) -> list[str]:
        """Code that cannot be followed, such as a call of the debugger, may read every field."""
        return [name for name in self._fields if self.refusal or name in self._read]

    @property
    def fingerprint(self) -> str:
        """Unless there is a refusal, it changes with anything that could change a result."""
        return sha256(repr(self._parts).encode()).hexdigest()[:16]

    def _visit(self, function: FunctionType, callers: tuple[FunctionType, ...]) -> None:
        if self.refusal:  # It may lead on through a whole library.
            return
        code = function.__code__
        constants = [None if isinstance(each, CodeType | str) else each for each in code.co_consts]
        self._parts += code.co_code, code.co_names, code.co_varnames, code.co_argcount, constants
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        if callers:  # The rule's own defaults are its parameters.
            self._parts.append(defaults)
            if not _is_numbers(tuple(defaults)):
                self._refuse(code, code.co_firstlineno, "it has a default that is not a number")
        for line, reason in self._reasons_against(function, (*callers, function)):
            self._refuse(code, line, reason)

    def _refuse(self, code: CodeType, line: int | None, reason: str) -> None:
        self.refusal = self.refusal or f"{place_in(code, line)}: {reason}"

    def _reasons_against(
        self, function: FunctionType, callers: tuple[FunctionType, ...]
    ) -> Iterator[tuple[int | None, str]]:
        follows_math = False
        for instruction in dis.get_instructions(function):
            kind, name, value = instruction.opname, instruction.argval, None
            reason = _REFUSED_INSTRUCTIONS.get(kind)
            if kind == "LOAD_GLOBAL" or (kind == "LOAD_DEREF" and name in function.__code__.co_freevars):
                value = outer_value(function, name)
                reason = self._reason_against_value(name, value, callers)
            elif kind in ("LOAD_ATTR", "LOAD_METHOD"):
                reason = self._reason_against_attribute(name, follows_math)
            elif kind == "LOAD_CONST" and isinstance(name, str):
                reason = f"it has the text {name!r}, but all fields are numbers, also nodes and services"
            if reason:
                yield instruction.positions.lineno if instruction.positions else None, reason
            follows_math = value is math

    def _reason_against_attribute(self, name: str, is_of_math: bool) -> str | None:
        if is_of_math:
            return None if name in MATH_NAMES else f"it uses math.{name}; it may use {', '.join(MATH_NAMES)}"
        self._read.add(name)
        return None if name in self._fields else no_such_field(name, self._fields)

    def _reason_against_value(self, name: str, value: Any, callers: tuple[FunctionType, ...]) -> str | None:
        if _is_numbers(value):
            self._parts.append(value)
        elif any(value is each for each in _KNOWN):
            self._parts.append(value.__name__)
        elif helper := users_function(value):
            if helper in callers:
                return f"{name} calls itself; write a loop"
            self._visit(helper, callers)
        elif "random" in f"{name} {getattr(value, '__name__', '')}":
            return f"it uses {name}; take move.random, which is the same in every engine and run"
        elif value is _UNDEFINED:
            return f"{name} is not defined"
        elif isinstance(value, list) or hasattr(value, "tolist"):
            return f"it uses {name}, which is no plain number or tuple; make it a parameter's default"
        else:
            return f"it uses {name}, and {WHAT_IS_ALLOWED}"
        return None


def no_such_field(name: str, fields: Collection[str]) -> str:
    return f"there is no field {name!r}; the fields are {', '.join(sorted(fields))}"


def _is_numbers(value: Any) -> bool:
    return type(value) in (int, float, bool) or (type(value) is tuple and all(map(_is_numbers, value)))
