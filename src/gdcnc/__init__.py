"""An emulator of decentralized cloud network control.

The names in `__all__` are the Python API, and stay compatible. They load on first use, so that a
node process does not pay for the orchestrator's libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gdcnc.nodes.policies.backpressure import Backpressure
    from gdcnc.nodes.policies.backpressure.adaptive import Adaptive
    from gdcnc.nodes.policies.decision import Decision
    from gdcnc.nodes.policies.routing.ucnc import Ucnc
    from gdcnc.nodes.policies.rules.controller import controller
    from gdcnc.nodes.policies.rules.definition import rule
    from gdcnc.orchestrator.api import InputError, RunFailed, bound, env, load, read, run, sweep

__all__ = [
    "Adaptive",
    "Backpressure",
    "Decision",
    "InputError",
    "RunFailed",
    "Ucnc",
    "bound",
    "controller",
    "env",
    "load",
    "read",
    "rule",
    "run",
    "sweep",
]

_IN_NODES = {
    "Backpressure": "gdcnc.nodes.policies.backpressure",
    "Decision": "gdcnc.nodes.policies.decision",
    "Adaptive": "gdcnc.nodes.policies.backpressure.adaptive",
    "Ucnc": "gdcnc.nodes.policies.routing.ucnc",
    "controller": "gdcnc.nodes.policies.rules.controller",
    "rule": "gdcnc.nodes.policies.rules.definition",
}


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module(_IN_NODES.get(name, "gdcnc.orchestrator.api")), name)
    raise AttributeError(f"module 'gdcnc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
