"""What a Python program may pass in place of the plain data that a TOML file gives."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.rules.controller import Controller
from gdcnc.nodes.policies.rules.definition import Rule
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError


def plain(value: Any, depth: int = 0) -> Any:
    """A copy with numpy's numbers and arrays, paths and networkx graphs as plain data.

    Anything else stays as it is, so that it is refused where its key is known.
    """
    if type(value) in (int, float, str, bool):
        return value
    if depth > limits.NESTING:
        raise InputError(f"lists or tables are nested over {limits.NESTING} deep")
    if isinstance(value, np.floating):
        return float(str(value))  # With 32 bits, 0.1 would become 0.10000000149.
    if isinstance(value, np.integer | np.bool_ | np.str_):
        return value.item()
    if isinstance(value, np.ndarray) and not value.ndim:
        return plain(value[()], depth + 1)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        table = {_plain_key(key): plain(item, depth + 1) for key, item in value.items()}
        return table | table["graph"] if _is_graph(value.get("graph")) else table
    if isinstance(value, list | tuple | range | np.ndarray):
        if not isinstance(value, list) and len(value) > limits.FILE_ITEMS:
            raise InputError(f"an array has at most {limits.FILE_ITEMS:,} entries")
        return [plain(item, depth + 1) for item in value]
    if _is_graph(value):
        # It stands for a whole [topology], unless it is that table's `graph`.
        return {"graph": plain(_node_link_data(value), depth + 1)}
    return value


def name_of_algorithm(algorithm: Any, passed: dict[str, Any]) -> Any:
    """A rule, a controller or a policy class goes into `passed`, under the name that is returned."""
    if isinstance(algorithm, Rule | Controller) or (
        isinstance(algorithm, type) and issubclass(algorithm, Policy)
    ):
        name = algorithm.__name__
        if passed.setdefault(name, algorithm) is not algorithm:
            raise InputError(f"control.algorithm: two are named {name!r}; give each a __name__ of its own")
        return name
    if callable(algorithm):
        raise InputError(
            "control.algorithm: must be a name, a function under @gdcnc.rule or @gdcnc.controller, or a "
            f"class that derives from one of gdcnc's policies, and not {algorithm!r}"
        )
    return algorithm


def _is_graph(value: Any) -> bool:
    networkx = sys.modules.get("networkx")  # Whoever has a graph has loaded it.
    return bool(networkx and isinstance(value, networkx.Graph))


def _plain_key(key: Any) -> Any:
    return key.item() if isinstance(key, np.generic) else key


def _node_link_data(graph: Any) -> dict[str, Any]:
    """networkx has a function for this, but its arguments and keys differ between versions."""
    return {
        "directed": graph.is_directed(),
        "graph": graph.graph,
        "nodes": [values | {"id": node} for node, values in graph.nodes(data=True)],
        "edges": [values | {"source": tail, "target": head} for tail, head, values in graph.edges(data=True)],
    }
