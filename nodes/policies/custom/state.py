"""Saves what a custom policy keeps beyond its base class, or notices that it cannot.

A run that is resumed must give the same result as one that never stopped. A policy that keeps state says so
with `save_state` and `restore_state`. One without them can be saved only for as long as all that it has added
is as its constructor left it: its attributes, and the variables of its classes and modules. To tell, each of
those gets a fingerprint, which is a pickle that is hashed and never loaded.
"""

import pickle
import sys
from collections.abc import Iterator, Mapping
from hashlib import sha256
from types import BuiltinFunctionType, CellType, FunctionType, ModuleType
from typing import Any

from gdcnc.nodes.briefing import Resource
from gdcnc.nodes.ledger import Ledger
from gdcnc.nodes.plain_data import pack_plain, unpack_plain
from gdcnc.nodes.policies.backpressure.policy import Backpressure
from gdcnc.nodes.policies.backpressure.queues import QueueView
from gdcnc.nodes.policies.interface import Policy

_CODE = type, ModuleType, FunctionType, BuiltinFunctionType, classmethod, staticmethod, property


class Unsaveable(Exception):
    """The message names the policy, and says what to do."""


class CustomPolicyState:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._saves_itself = type(policy).save_state is not Policy.save_state
        self._users_classes = [each for each in type(policy).__mro__ if not _is_ours(each)]
        self._inherited = _attributes_of_base(policy)
        _ = policy.options  # Loads them now, so that a later write to them shows as a change.
        self._at_first = {} if self._saves_itself else self._fingerprints()

    def save(self) -> bytes:
        """Also saves the resources and pressures, since a policy may have written to them."""
        policy, name = self._policy, f"policy {self._policy.briefing.policy!r}"
        if not self._saves_itself:
            now = self._fingerprints()
            for variable in sorted({*now, *self._at_first}):
                if now.get(variable) is None or now[variable] != self._at_first.get(variable):
                    raise Unsaveable(
                        f"{name} keeps state of its own in {variable}; give it save_state and restore_state"
                    )
        elif type(policy).restore_state is Policy.restore_state:
            raise Unsaveable(f"{name} has save_state and no restore_state; give it both")
        views = [[view.pressure, view.bias] for view in self._views()]
        try:
            return pack_plain([[list(each) for each in policy.resources], views, policy.save_state()])
        except (TypeError, ValueError) as error:
            raise Unsaveable(f"{name} cannot be saved, since {error}") from None

    def restore(self, saved: bytes) -> None:
        resources, views, state = unpack_plain(saved)
        self._policy.resources[:] = map(Resource._make, resources)
        for view, (pressure, bias) in zip(self._views(), views):
            view.pressure[:], view.bias[:] = pressure, bias
        if self._saves_itself:
            self._policy.restore_state(state)

    def _views(self) -> list[QueueView]:
        return [self._policy.own, *self._policy.ahead] if isinstance(self._policy, Backpressure) else []

    def _fingerprints(self) -> dict[str, bytes | None]:
        policy = self._policy
        added = {f"self.{name}": value for name, value in vars(policy).items() if name not in self._inherited}
        added["self.briefing"] = policy.briefing.V, policy.briefing.layers
        found = {name: _fingerprint(value) for name, value in added.items()}
        for name, value in self._class_and_module_variables():
            # What cannot be pickled out there is mostly a library's, such as a lock. An iterator is state.
            found[name] = _fingerprint(value) or (None if isinstance(value, Iterator) else b"unseen")
        return found

    def _class_and_module_variables(self) -> Iterator[tuple[str, Any]]:
        for users_class in self._users_classes:
            slots = getattr(users_class, "__slots__", ())
            owners: list[tuple[str, Mapping[str, Any]]] = [(users_class.__name__, vars(users_class))]
            if module := sys.modules.get(users_class.__module__):
                owners.append((users_class.__module__, _variables_of(module, users_class)))
            for owner, variables in owners:
                for name, value in variables.items():
                    if name in slots:
                        yield f"self.{name}", getattr(self._policy, name, None)
                    elif isinstance(value, FunctionType):
                        yield f"{owner}.{name}", _values_held_by(value)
                    elif not (name.startswith("__") or name == "POLICIES" or isinstance(value, _CODE)):
                        yield f"{owner}.{name}", value


def _variables_of(module: ModuleType, users_class: type) -> Mapping[str, Any]:
    """Of a script or a notebook, which may hold much else, only those that the class's methods name."""
    if module.__name__ != "__main__":
        return vars(module)
    methods = [each for each in vars(users_class).values() if isinstance(each, FunctionType)]
    named = {name for method in methods for name in method.__code__.co_names}
    return {name: value for name, value in vars(module).items() if name in named}


def _attributes_of_base(policy: Policy) -> set[str]:
    """Those that gdcnc's own constructor sets, and that gdcnc's own code saves."""
    base = policy.built_in_base()
    bare = object.__new__(type(policy) if base.__abstractmethods__ else base)
    base.__init__(bare, policy.briefing, Ledger(len(policy.resources)), None)
    return set(vars(bare))


def _values_held_by(function: FunctionType) -> list[Any]:
    """A function can keep state in its closure and in its default arguments."""
    enclosed = [cell.cell_contents for cell in function.__closure__ or () if cell != CellType()]
    return [value for value in (*enclosed, *(function.__defaults__ or ())) if not isinstance(value, _CODE)]


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in ("gdcnc", "abc", "builtins", "typing")


def _fingerprint(value: Any) -> bytes | None:
    try:
        return sha256(pickle.dumps(value)).digest()
    except Exception:  # Pickling runs the value's own code.
        return None
