"""Makes a user's function give, when compiled, exactly what Python gives, or fail where Python does.

`nodes/policies/rules/code.py` has refused most of what cannot. Here a power becomes the C library's, a
function of `math` fails where its result is not finite, and an index must be a whole number in range.
"""

import math
import operator
from collections.abc import Callable, Iterable
from functools import cache
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core import compiler, compiler_machinery, errors, ir, untyped_passes
from numba.core.ir_utils import build_definitions, get_definition, guard
from numba.extending import overload

from gdcnc.nodes.policies.rules.code import (
    MATH_NAMES,
    MATH_THAT_CAN_FAIL,
    globals_used_by,
    outer_value,
    users_function,
)
from gdcnc.orchestrator.engines.array.compiling import INLINED

CHECKED = INLINED | {"error_model": "python", "boundscheck": True}
"""A division by zero and an index out of range raise errors, as in Python."""
NEEDS_WHOLE_NUMBER = "an index or a range needs a whole number"


def listed(pattern: str, items: Iterable[object]) -> str:
    return "".join(pattern.format(item) + ", " for item in items)


def generated(source: str, **names: Any) -> Any:
    """For a function that depends on a count. No text of the user's goes into it."""
    return eval(source, {"__name__": __name__, **names})


def jitted(function: FunctionType, name: str, users_code: list[FunctionType], as_result: Any = None) -> Any:
    """A copy in which each outer name stands for what can be compiled. It adds each function to the list."""
    users_code.append(function)
    unique_name = f"{name}_{len(users_code)}"  # Machine code is linked by name, also that of an older edit.

    def stand_in(outer_name: str) -> Any:
        value = outer_value(function, outer_name)
        if helper := users_function(value):
            return jitted(helper, name, users_code)
        if value is math:
            return _CHECKED_MATH
        is_of_math = callable(value) and getattr(math, value.__name__, None) is value
        return getattr(_CHECKED_MATH, value.__name__) if is_of_math else _of_one_kind(value)

    code = function.__code__
    used = {name: stand_in(name) for name in globals_used_by(function)}
    closure = tuple(CellType(stand_in(each)) for each in code.co_freevars)
    copy = FunctionType(code, {"__name__": __name__, **used}, unique_name, function.__defaults__, closure)
    copy.__qualname__, copy.__kwdefaults__ = unique_name, function.__kwdefaults__
    return numba.njit(pipeline_class=_pipeline(as_result), **CHECKED)(copy)


def _of_one_kind(value: Any) -> Any:
    """Compiled code can index a tuple only if its items have one type."""
    if isinstance(value, tuple) and {*map(type, value)} == {int, float}:
        return tuple(map(float, value))
    return value


@numba.njit(**CHECKED)  # type: ignore[untyped-decorator]
def _power(base: float, exponent: float) -> float:
    # Each added term is 0. It hides a constant from the compiler, which would not round as the library does.
    base, exponent = float(base), float(exponent)
    result = math.pow(base + (exponent != exponent), exponent + (base != base))
    if not math.isfinite(result) and math.isfinite(base) and math.isfinite(exponent):
        raise ValueError
    return result


@numba.njit(**CHECKED)  # type: ignore[untyped-decorator]
def _within_64_bits(number: float) -> float:
    """For what is to become a whole number."""
    if not abs(1.0 * number) < 2.0**63:
        raise ValueError
    return number


def _whole(index: Any) -> Any:
    raise NotImplementedError  # Only compiled code calls it.


@overload(_whole, jit_options=CHECKED, strict=False)  # type: ignore[untyped-decorator]
def _whole_for(index: Any) -> Any:
    """numba would round a float down in silence."""
    if isinstance(index, numba.types.Boolean):
        return lambda index: int(index)
    parts = index if isinstance(index, numba.types.BaseTuple) else [index]
    if not all(isinstance(each, numba.types.Integer | numba.types.SliceType) for each in parts):
        raise errors.TypingError(NEEDS_WHOLE_NUMBER)
    return lambda index: index


def _checked(function: Callable[[float], float]) -> Any:
    def call(number: float) -> float:
        result = function(float(number))
        if (math.isnan(result) and not math.isnan(number)) or (math.isinf(result) and math.isfinite(number)):
            raise ValueError
        return result

    call.__qualname__ = f"checked_{function.__name__}"
    return numba.njit(**CHECKED)(call)


_CHECKED_MATH = ModuleType("math")
vars(_CHECKED_MATH).update({name: getattr(math, name) for name in MATH_NAMES}, pow=_power)
vars(_CHECKED_MATH).update({name: _checked(getattr(math, name)) for name in MATH_THAT_CAN_FAIL})


@cache
def as_floats_for(count: int, amount_is_optional: bool) -> Any:
    """Gives every `return` one type: a tuple of this many floats. Any other result becomes NaNs."""

    def as_floats(result: Any) -> Any:
        raise NotImplementedError  # Only compiled code calls it.

    def implementation_for(result: Any) -> Any:
        is_tuple, items = isinstance(result, numba.types.BaseTuple), ["nan"] * count
        parts = result if is_tuple else [result]
        if all(isinstance(each, numba.types.Number | numba.types.Boolean) for each in parts):
            if is_tuple and len(result) == count:
                items = [f"result[{index}]" for index in range(count)]
            elif not is_tuple and (count == 1 or amount_is_optional):
                items = ["result", "inf"][:count]
        return generated(f"lambda result: ({listed('1.0 * {}', items)})", nan=math.nan, inf=math.inf)

    overload(as_floats, jit_options=CHECKED, strict=False)(implementation_for)
    return as_floats


@cache
def _pipeline(as_result: Any) -> type:
    """numba's steps, after one that rewrites powers, whole numbers and, given `as_result`, each return."""

    @compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
    class Rewrite(compiler_machinery.FunctionPass):  # type: ignore[misc]
        _name = f"gdcnc_rewrite_{id(as_result)}"

        def __init__(self) -> None:
            super().__init__()

        def run_pass(self, state: Any) -> bool:
            for block in state.func_ir.blocks.values():
                block.body = [
                    new
                    for old in block.body
                    for new in _rewritten(old, state.func_ir, block.scope, as_result)
                ]
            state.func_ir._definitions = build_definitions(state.func_ir.blocks)  # noqa: SLF001
            return True

    class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
        def define_pipelines(self) -> list[Any]:
            steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            steps.add_pass_after(Rewrite, untyped_passes.FixupArgs)
            steps.finalize()
            return [steps]

    return Pipeline


_CHECK_OF_ARGUMENTS = {"range": _whole, **dict.fromkeys(("int", "floor", "ceil"), _within_64_bits)}


def _name_of_callee(function: Any, variable: Any) -> str:
    """Of a built-in function, or one of `math`. A user's own have other names by now."""
    definition = guard(get_definition, function, variable)
    if isinstance(definition, ir.Global | ir.FreeVar):
        return str(getattr(definition.value, "__name__", ""))
    return str(definition.attr) if isinstance(definition, ir.Expr) and definition.op == "getattr" else ""


def _rewritten(statement: Any, function: Any, scope: Any, as_result: Any) -> list[Any]:
    """The statements that take the place of one in numba's form of the function."""
    if not isinstance(statement, ir.Assign):
        return [statement]
    value, place, before = statement.value, statement.loc, []

    def call(callee: Any, *arguments: Any) -> Any:
        named, result = scope.make_temp(place), scope.make_temp(place)
        before.append(ir.Assign(ir.Global("stand_in", callee, place), named, place))
        before.append(ir.Assign(ir.Expr.call(named, list(arguments), (), place), result, place))
        return result

    kind = value.op if isinstance(value, ir.Expr) else None
    if isinstance(value, ir.Const):
        value.value = _of_one_kind(value.value)
    elif kind in ("binop", "inplace_binop") and value.fn in (operator.pow, operator.ipow):
        statement.value = call(_power, value.lhs, value.rhs)
    elif kind == "cast" and as_result:  # numba casts only what is returned.
        value.value = call(as_result, value.value)
    elif kind == "getitem" and not isinstance(guard(get_definition, function, value.index), ir.Const):
        value.index = call(_whole, value.index)
    elif kind == "call" and (check := _CHECK_OF_ARGUMENTS.get(_name_of_callee(function, value.func))):
        value.args = [call(check, argument) for argument in value.args]
    return [*before, statement]
