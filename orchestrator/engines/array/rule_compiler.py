"""Compiles a user's rule apart from the loop over slots, so that an edit costs a second and not a minute.

The loop fills an array of records, and calls the rule's *driver* at its address. The driver calls the rule
for each record, and returns the index of the first that failed, or NO_FAILURE. Parameters are one more
record, so a new value is only data.
"""

import math
import re
from collections.abc import Iterable, Mapping
from hashlib import sha256
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import errors

from gdcnc.nodes.policies.custom.errors import place_in
from gdcnc.nodes.policies.rules.code import WHAT_IS_ALLOWED, Code
from gdcnc.nodes.policies.rules.definition import MOST_MEMORY, Rule, parameters_of, shape_of, with_values
from gdcnc.nodes.policies.rules.records import MOVE_FIELDS, RESOURCE_FIELDS
from gdcnc.nodes.policies.rules.results import MOST_WEIGHT
from gdcnc.orchestrator.engines.array.backpressure.arrays import NO_FAILURE
from gdcnc.orchestrator.engines.array.cache import compiled_for
from gdcnc.orchestrator.engines.array.compiling import SOURCES_HASH
from gdcnc.orchestrator.engines.array.like_python import (
    CHECKED,
    NEEDS_WHOLE_NUMBER,
    as_floats_for,
    generated,
    jitted,
    listed,
)
from gdcnc.orchestrator.engines.array.network import Records
from gdcnc.orchestrator.interruptible import interruptibly

_MEMORY = ("memory", float, (MOST_MEMORY,))
MOVE = np.dtype([("rule_weight", float), ("amount", float), *MOVE_FIELDS.items(), _MEMORY], align=True)
RESOURCE = np.dtype([("is_up", bool), *RESOURCE_FIELDS.items(), _MEMORY], align=True)

_drivers: dict[str, Any] = {}
"""By name. Their machine code lasts only as long as they do."""


class NotCompilable(Exception):
    """The message names the line of the user's code."""


class CompiledFunction(NamedTuple):
    address: int
    parameters: Records


def compile_rule(rule: Rule, values: Mapping[str, Any]) -> tuple[CompiledFunction, CompiledFunction | None]:
    """The rule, and the function that updates its memory. Raises NotCompilable."""
    if refusal := rule.refusal():
        raise NotCompilable(refusal)
    weigh = _compiled(_weigh_all, rule.function, rule.code(), _with_names(MOVE, rule.memory), values, 2)
    if not (rule.update and (code := rule.update_code())):
        return weigh, None
    resource = _with_names(RESOURCE, rule.memory)
    return weigh, _compiled(_update_all, rule.update, code, resource, values, len(rule.memory))


# The drivers. Each rule gets a copy, in which `_call` is its own.

_call: Any = None


def _weigh_all(first_move: Any, count: int, parameters: Any) -> int:
    moves, values = numba.carray(first_move, count), numba.carray(parameters, 1)[0]
    for index in range(count):
        try:
            weight, amount = _call(moves[index], values)
        except Exception:
            return index
        if not weight <= MOST_WEIGHT or amount != amount:
            return index
        moves[index].rule_weight, moves[index].amount = weight, amount
    return NO_FAILURE


def _update_all(first_resource: Any, count: int, parameters: Any) -> int:
    resources, values = numba.carray(first_resource, count), numba.carray(parameters, 1)[0]
    for index in range(count):
        if not resources[index].is_up:
            continue
        try:
            memory = _call(resources[index], values)
        except Exception:
            return index
        for number in memory:
            if not math.isfinite(number):
                return index
        for place, number in enumerate(memory):
            resources[index].memory[place] = number
    return NO_FAILURE


def _with_names(record: np.dtype[Any], memory: Iterable[str]) -> np.dtype[Any]:
    """The same bytes, with a field for each name of the rule's memory."""
    fields = dict(record.fields or {})
    fields |= {name: (np.dtype(float), fields["memory"][1] + 8 * place) for place, name in enumerate(memory)}
    formats, offsets = [each[0] for each in fields.values()], [each[1] for each in fields.values()]
    return np.dtype({"names": [*fields], "formats": formats, "offsets": offsets, "itemsize": record.itemsize})


def _compiled(
    driver: Any,
    function: FunctionType,
    code: Code,
    record: np.dtype[Any],
    values: Mapping[str, Any],
    results: int,
) -> CompiledFunction:
    given = {f"p{index}": values[each.name] for index, each in enumerate(parameters_of(function))}
    kinds = [(name, np.array(value).dtype, shape_of(value)) for name, value in given.items()]
    parameters = np.array([(0.0, *given.values())], [("never_empty", float), *kinds])
    identity = sha256(repr((code.fingerprint, record, kinds, SOURCES_HASH)).encode()).hexdigest()[:16]
    name = f"{driver.__name__}_{identity}"
    if name not in _drivers:
        users_code: list[FunctionType] = []
        as_floats = as_floats_for(results, amount_is_optional=driver is _weigh_all)
        rule = jitted(with_values(function, values), name, users_code, as_floats)
        call = generated(f"lambda record, values: rule(record, {listed('values.{}', given)})", rule=rule)
        copy = FunctionType(driver.__code__, globals() | {"_call": numba.njit(**CHECKED)(call)})
        record_pointer, values_pointer = (
            numba.types.CPointer(numba.from_dtype(each)) for each in (record, parameters.dtype)
        )
        types = record_pointer, numba.int64, values_pointer
        try:
            _drivers[name] = interruptibly(lambda: compiled_for(copy, name, types, {}))
        except Exception as error:  # Beside its own errors, numba lets all kinds of others through.
            raise NotCompilable(_in_words(error, users_code)) from error
    (result,) = _drivers[name].overloads.values()
    address = result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)
    return CompiledFunction(address, parameters)


def _in_words(error: Exception, users_code: list[FunctionType]) -> str:
    """numba's message has the place at each level of the calls, the innermost first."""
    text, place = re.sub(r"\x1b\[\d+m", "", str(error)), place_in(users_code[0].__code__)
    for found in re.finditer(r'at (.+) \((\d+)\)|File "(.+)", line (\d+)', text):
        file, line = (found[1] or found[3]).lstrip("./"), int(found[2] or found[4])
        codes = [each.__code__ for each in users_code if each.__code__.co_filename.endswith(file)]
        if codes := [each for each in codes if line in [number for _, _, number in each.co_lines()]]:
            place = place_in(codes[0], line)
            break
    if NEEDS_WHOLE_NUMBER in text:
        return f"{place}: {NEEDS_WHOLE_NUMBER}; write int(...), or mark a parameter, as in `steps: int = 3`"
    if "unify" in text and isinstance(error, errors.TypingError):
        return f"{place}: a variable or a result is a number on one path and something else on another"
    return f"{place}: something here is not allowed, or is given the wrong kind of value; {WHAT_IS_ALLOWED}"
