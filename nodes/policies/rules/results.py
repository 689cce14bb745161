"""What a rule's functions may return, and the words for a call that went wrong.

Compiled code only notices that a call failed. The call is then made again here, in Python, so every engine
gives the same message.
"""

import sys
from collections.abc import Callable
from math import inf, isfinite
from numbers import Real
from types import FrameType, FunctionType, SimpleNamespace
from typing import Any

from gdcnc.nodes.policies.custom.errors import place_in, place_of_error
from gdcnc.nodes.policies.rules.code import no_such_field

MOST_WEIGHT = 1e100
"""A larger one could overflow where radio power is shared out."""
_MOST_FIELDS_SHOWN = 6


class RuleError(Exception):
    """The message names the line of the user's code."""

    kind = "rule"

    def in_words(self, name: str, slot: int) -> str:
        """To follow the name of the node."""
        return f"stopped in {self.kind} {name!r} in slot {slot}, at {self}"


def weight_and_amount(result: Any) -> tuple[float, float]:
    """Raises ValueError."""
    weight, amount = result if type(result) is tuple and len(result) == 2 else (result, inf)
    if not (type(weight) is float and type(amount) is float):
        if not (isinstance(weight, Real) and isinstance(amount, Real)):
            raise ValueError("a rule returns a weight, or a weight and the most packets to move")
        weight, amount = float(weight), float(amount)
    if not weight <= MOST_WEIGHT or amount != amount:
        raise ValueError(
            f"neither a weight nor an amount may be NaN, and a weight is at most {MOST_WEIGHT:g}"
        )
    return weight, amount


def new_memory(result: Any, count: int) -> list[float]:
    """Raises ValueError."""
    numbers = result if type(result) is tuple else (result,)
    if len(numbers) != count or not all(isinstance(each, Real) and isfinite(each) for each in numbers):
        raise ValueError(f"it must return one finite number for each name in the memory, which has {count}")
    return [float(each) for each in numbers]


def fault_of(function: FunctionType, record: SimpleNamespace, check: Callable[[Any], object]) -> RuleError:
    """Repeats a call that has failed, to see at which line it does."""
    code, line = function.__code__, function.__code__.co_firstlineno

    def note_line(frame: FrameType, event: str, _: object) -> None:
        nonlocal line
        if event == "return" and frame.f_code is code:
            line = frame.f_lineno

    place, reason = None, "it failed, but not when the call was repeated in Python"
    profiler = sys.getprofile()
    sys.setprofile(note_line)
    try:
        result = function(record)
    except Exception as error:
        place, reason = place_of_error(error, [function.__module__]), _in_words(error, record)
    else:
        try:
            check(result)
        except (ValueError, OverflowError) as error:
            reason = f"it returned {result!r}, but {error}"
    finally:
        sys.setprofile(profiler if callable(profiler) else None)  # One written in C cannot be put back.
    return RuleError(f"{place or place_in(code, line)}: {reason}{_given(function, record)}")


def _in_words(error: Exception, record: SimpleNamespace) -> str:
    if isinstance(error, AttributeError) and error.obj is record:
        return no_such_field(str(error.name), vars(record))
    if isinstance(error, IndexError):
        return "an index is out of range"
    return f"{type(error).__name__}: {error}"


def _given(function: FunctionType, record: SimpleNamespace) -> str:
    fields = vars(record)
    named = [name for name in function.__code__.co_names if name in fields][:_MOST_FIELDS_SHOWN]
    numbers = {name: fields[name] for name in named} | single_parameters(function)
    where = ""
    if "used" in fields:  # It is the record of a resource.
        where = ", for its processor" if record.is_processor else f", for its link to node number {record.to}"
    listed = ", ".join(f"{name} = {value:g}" for name, value in numbers.items())
    return where + (f" (with {listed})" if listed else "")


def single_parameters(function: FunctionType) -> dict[str, float]:
    """Those that are no arrays, of a function that has its values."""
    values = zip(function.__code__.co_varnames[1:], function.__defaults__ or ())
    return {name: value for name, value in values if not isinstance(value, tuple)}
