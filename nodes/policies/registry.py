"""Policies by name: the built-in ones, those of the modules that GDCNC_POLICIES names, and those *passed*.

A custom policy is passed when a Python program gives it as the algorithm. It then has its name for as long
as that call lasts, and the processes that the call starts get a pickled copy.
"""

import os
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from gdcnc.nodes.policies.backpressure.adaptive import Adaptive
from gdcnc.nodes.policies.backpressure.policy import Backpressure
from gdcnc.nodes.policies.backpressure.stationary import Stationary
from gdcnc.nodes.policies.custom.errors import place_of_error
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.routing.forwarding import SourceRouting
from gdcnc.nodes.policies.routing.ucnc import Ucnc
from gdcnc.nodes.policies.rules.controller import Controller
from gdcnc.nodes.policies.rules.definition import Rule
from gdcnc.nodes.policies.rules.policy import policy_for
from gdcnc.nodes.policies.rules.steered import steered_policy_for
from gdcnc.nodes.policies.timely.policy import Timely

POLICIES_VARIABLE = "GDCNC_POLICIES"
PASSED_VARIABLE = "GDCNC_PASSED_POLICIES"
"""Names the file in which a node's parent process has left the passed policies."""
BUILT_IN_POLICIES: dict[str, type[Policy]] = {
    "backpressure": Backpressure,
    "backpressure.adaptive": Adaptive,
    "backpressure.stationary": Stationary,
    "edspa": SourceRouting,
    "ucnc": Ucnc,
    "timely.values": Timely,
}
"""Several algorithms may share one, and differ only in what their nodes are told at set-up."""

CustomPolicy = type[Policy] | Rule | Controller
Result = TypeVar("Result")

_passed: list[Mapping[str, CustomPolicy]] = []


def policy_modules() -> list[str]:
    return os.environ.get(POLICIES_VARIABLE, "").replace(",", " ").split()


@contextmanager
def passing(policies: Mapping[str, CustomPolicy]) -> Iterator[None]:
    _passed.append(policies)
    try:
        yield
    finally:
        _passed.remove(policies)


def passed_policies() -> dict[str, CustomPolicy]:
    from_parent = _read_passed(os.environ.get(PASSED_VARIABLE))
    return {name: policy for policies in (from_parent, *_passed) for name, policy in policies.items()}


@cache
def _read_passed(file: str | None) -> Any:
    return pickle.loads(Path(file).read_bytes()) if file else {}


def with_passed_policies(call: Callable[[], Result]) -> Callable[[], Result]:
    """The call, for another process. It must go there by cloudpickle, which can take a script's code."""
    return partial(_call_passing, passed_policies(), call)


def _call_passing(policies: Mapping[str, CustomPolicy], call: Callable[[], Result]) -> Result:
    with passing(policies):
        return call()


def custom_policies() -> dict[str, CustomPolicy]:
    return _offered("POLICIES") | passed_policies()


def custom_functions() -> dict[str, Any]:
    """The code that a scenario's functions can `call` on real datagrams."""
    return _offered("FUNCTIONS")


def function_named(name: str) -> Callable[[bytes], bytes | None]:
    if not callable(function := custom_functions().get(name)):
        raise LookupError(
            f"no function {name!r} here: put it into FUNCTIONS, in a module that {POLICIES_VARIABLE} names"
        )
    return function  # type: ignore[no-any-return]


def _offered(table: str) -> dict[str, Any]:
    """Code comes only from the user's own environment, never from a scenario or a node's briefing."""
    offered: dict[str, Any] = {}
    for module in policy_modules():
        culprit = f"{POLICIES_VARIABLE} names the module {module!r}"
        try:
            imported = _import_without_saving_bytecode(module)
        except Exception as error:
            place = place_of_error(error, [module])
            if place is None:
                advice = "; give its name without .py, and put its folder on PYTHONPATH, as in PYTHONPATH=."
                raise LookupError(f"{culprit}: {error}{advice * isinstance(error, ImportError)}") from None
            raise LookupError(f"{culprit}: {type(error).__name__} at {place}: {error}") from None
        tables = {name: getattr(imported, name, None) for name in ("POLICIES", "FUNCTIONS")}
        if not isinstance(tables["FUNCTIONS"] if tables["POLICIES"] is None else tables["POLICIES"], Mapping):
            raise LookupError(f'{culprit}: it needs a line such as POLICIES = {{"mine": my_rule}}')
        if isinstance(listed := tables[table], Mapping):
            offered |= listed
    return offered


def _import_without_saving_bytecode(module: str) -> ModuleType:
    """Python would take that for current after an edit that keeps the file's size, within the same second."""
    setting, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        return import_module(module)
    finally:
        sys.dont_write_bytecode = setting


def policy_named(name: str) -> Any:
    """A class, or a function that takes the same arguments."""
    policy = BUILT_IN_POLICIES.get(name) or custom_policies().get(name)
    if policy is None:
        raise LookupError(f"no policy {name!r} here: name its module in {POLICIES_VARIABLE}")
    if isinstance(policy, Controller):
        return partial(steered_policy_for, policy)
    return partial(policy_for, policy) if isinstance(policy, Rule) else policy
