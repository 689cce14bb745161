"""`gdcnc.rule`: a user's function, its parameters and its memory."""

import math
from collections.abc import Callable, Mapping
from functools import update_wrapper
from hashlib import sha256
from inspect import Parameter, signature
from numbers import Real
from types import FunctionType
from typing import Any

from gdcnc.nodes.policies.rules.code import Code
from gdcnc.nodes.policies.rules.records import MOVE_FIELDS, RESOURCE_FIELDS

MOST_MEMORY = 8
"""Numbers for each resource."""
_TAKEN_NAMES = {*MOVE_FIELDS, *RESOURCE_FIELDS, "rule_weight", "amount", "is_up", "memory"}
"""The array engine's records have the last four as well."""


class Rows(tuple[Any, ...]):
    """A parameter of several dimensions. As in compiled code, [i, j] is the same as [i][j]."""

    def __getitem__(self, index: Any) -> Any:
        if type(index) is not tuple:
            return tuple.__getitem__(self, index)
        row = tuple.__getitem__(self, index[0])
        return row[index[1:] if len(index) > 2 else index[1]]


class Rule:
    """What `gdcnc.rule` makes of a function. It can still be called as that function."""

    __name__: str

    def __init__(self, function: Callable[..., Any], extends: str, memory: Mapping[str, float]) -> None:
        self.function = _checked_function(function, "the move")
        update_wrapper(self, function, updated=())
        self.extends = extends
        self.memory = _checked_memory(memory)
        """The first value of each number that it keeps for a resource."""
        self.update: FunctionType | None = None

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        return self.function(*arguments, **parameters)

    def after_slot(self, update: Callable[..., Any]) -> Callable[..., Any]:
        """Decorates the function that returns a resource's new memory, at the end of each slot."""
        if not self.memory:
            raise TypeError(
                f'rule {self.__name__} has no memory to update; give it one, as memory={{"debt": 0}}'
            )
        self.update = _checked_function(update, "the resource")
        return update

    def code(self) -> Code:
        """It is read anew for each run, since a notebook may have changed what the function calls."""
        return Code(self.function, [*MOVE_FIELDS, *self.memory])

    def update_code(self) -> Code | None:
        return Code(self.update, [*RESOURCE_FIELDS, *self.memory]) if self.update else None

    def _codes(self) -> list[Code]:
        return [code for code in (self.code(), self.update_code()) if code]

    def refusal(self) -> str | None:
        """Why it cannot be compiled, as far as its code alone shows."""
        return next((code.refusal for code in self._codes() if code.refusal), None)

    def fingerprint(self) -> str | None:
        """Of all that decides its results. None if it has code that cannot be followed."""
        codes = self._codes()
        if any(code.refusal for code in codes):
            return None
        defaults = [_as_lists(each.default) for each in self.parameters().values()]
        identity = repr(([code.fingerprint for code in codes], defaults, self.extends, self.memory))
        return sha256(identity.encode()).hexdigest()[:16]

    def parameters(self) -> dict[str, Parameter]:
        """Of both functions. Where both have one, the default is the first that is given."""
        found: dict[str, Parameter] = {}
        for function in filter(None, (self.function, self.update)):
            for each in parameters_of(function):
                if each.name not in found or found[each.name].default is Parameter.empty:
                    found[each.name] = each
        return found

    def values(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Each parameter as a number, or as tuples of numbers. A ValueError starts with the name of one."""
        values = {}
        for name, parameter in self.parameters().items():
            value = options.get(name, parameter.default)
            if value is Parameter.empty:
                raise ValueError(f"{name}: rule {self.__name__!r} needs it, and has no default for it")
            try:
                values[name] = _numbers(_as_lists(value), is_whole=parameter.annotation in (int, "int"))
            except ValueError as error:
                raise ValueError(f"{name}: for rule {self.__name__!r} it must be {error}") from None
        return values


def rule(
    function: Callable[..., Any] | None = None,
    *,
    extends: str = "gdcnc",
    memory: Mapping[str, float] | None = None,
) -> Any:
    """Makes an algorithm of a function that weighs each candidate move of the algorithm that it `extends`.

    The function takes the move, and then its parameters. It returns a weight, or a weight and the most
    packets to move. `memory` names numbers that are kept for each link and processor, with their first
    values; a function under `@my_rule.after_slot` updates them. Given a rule, it puts that on another base.
    """

    def decorate(function: Callable[..., Any]) -> Rule:
        if not isinstance(function, Rule):
            return Rule(function, extends, {} if memory is None else memory)
        on_other_base = Rule(function.function, extends, function.memory if memory is None else memory)
        on_other_base.update = function.update
        return on_other_base

    return decorate if function is None else decorate(function)


def parameters_of(function: FunctionType) -> list[Parameter]:
    return list(signature(function, follow_wrapped=False).parameters.values())[1:]


def with_values(function: FunctionType, values: Mapping[str, Any]) -> FunctionType:
    """A copy that has these values as its defaults, and takes all its arguments by position."""
    defaults = tuple(values[each.name] for each in parameters_of(function))
    code = function.__code__.replace(co_argcount=1 + len(defaults), co_kwonlyargcount=0)
    return FunctionType(code, function.__globals__, function.__name__, defaults, function.__closure__)


def shape_of(value: Any) -> tuple[int, ...]:
    return (len(value), *shape_of(value[0])) if isinstance(value, tuple) else ()


def _checked_function(function: Any, record: str) -> FunctionType:
    if not isinstance(function, FunctionType):
        raise TypeError(f'a rule is a plain function under @gdcnc.rule(extends="..."), and not {function!r}')
    kinds = {each.kind for each in signature(function, follow_wrapped=False).parameters.values()}
    if not function.__code__.co_argcount or kinds & {Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD}:
        raise TypeError(f"{function.__name__} must take {record}, and then parameters that each have a name")
    return function


def _checked_memory(memory: Any) -> dict[str, float]:
    if not isinstance(memory, Mapping) or len(memory) > MOST_MEMORY:
        raise TypeError(f'memory has up to {MOST_MEMORY} names with their first values, as in {{"debt": 0}}')
    for name, value in memory.items():
        if not (isinstance(name, str) and name.isidentifier()) or name in _TAKEN_NAMES:
            raise TypeError(f"memory: {name!r} is a field already, or cannot be the name of one")
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise TypeError(f"memory: {name} starts at {value!r}, which is not a finite number")
    return {name: float(value) for name, value in memory.items()}


def _as_lists(value: Any) -> Any:
    """numpy's arrays and numbers become Python's."""
    if isinstance(value, list | tuple):
        return list(map(_as_lists, value))
    return value.tolist() if hasattr(value, "tolist") else value


def _numbers(value: Any, is_whole: bool) -> Any:
    """All are floats unless they are marked as whole, so that no new value has a new type to compile for."""
    if isinstance(value, list):
        rows = [_numbers(each, is_whole) for each in value]
        if len(set(map(shape_of, rows))) != 1:
            raise ValueError("an array that is not empty, and whose rows are equally long")
        return Rows(rows) if isinstance(rows[0], tuple) else tuple(rows)
    if not isinstance(value, Real) or value != value or (isinstance(value, int) and abs(value) > 2**53):
        raise ValueError(f"a number or an array of numbers, and not {value!r}")
    if is_whole and not (float(value).is_integer() and abs(float(value)) <= 2**53):
        raise ValueError(f"a whole number, and not {value!r}")
    return int(float(value)) if is_whole else float(value)
