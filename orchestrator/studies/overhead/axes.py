"""What an overhead study varies, and the network at each of its points.

An *axis* is one thing to vary, as named by `--against`. A *family* is a kind of generated network. The
*utilization* is the load as a share of the network's capacity.
"""

from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.generators import real_network, wired
from gdcnc.orchestrator.studies.traffic import MOST_PAIRED_NODES, TRAFFIC, with_traffic

BASE_NODES = 25
BASE_LATENCY_MS = 2
BASE_UTILIZATION = 0.8


class Axis(NamedTuple):
    label: str
    values: Sequence[Any]
    families: Sequence[str] = ("grid",)


_REAL = ("topozoo/Abilene", "sndlib/janos-us", "sndlib/nobel-eu", "topozoo/Geant2012", "sndlib/germany50")
AXES = {
    "tolerance": Axis("tolerance (packets)", (None,), ("grid", "random")),
    "size": Axis("nodes", (9, 25, 64, 144), ("grid", "random")),
    "latency": Axis("latency of each link (ms)", (0, 2, 5, 10)),
    "load": Axis("load (share of capacity)", (0.2, 0.5, 0.8, 0.95)),
    "sources": Axis("sources", (1, 4, 16)),
    "destinations": Axis("destinations", (1, 3, 5)),
    "traffic": Axis("traffic", TRAFFIC),
    "networks": Axis("network", _REAL, ("real",)),
}
_FOR_ANY_SCENARIO = ("tolerance", "latency", "load", "traffic")
NAMED_AXES = ("networks", "traffic")
"""Their values are names, and not numbers."""
_GENERATOR_ARGUMENTS = {
    "size": "nodes",
    "latency": "latency_ms",
    "sources": "sources",
    "destinations": "destinations",
}


class Point(NamedTuple):
    against: str | None
    """The axis; None if the study varies nothing."""
    family: str | None
    """None on the user's scenario."""
    value: Any
    utilization: float | None
    """None where the load is the scenario's, or is given as a factor on its rates."""


def chosen_axes(named: Sequence[str], has_scenario: bool, notes: list[str]) -> list[str]:
    known = _FOR_ANY_SCENARIO if has_scenario else tuple(AXES)
    if "all" in named:
        if not has_scenario and not find_spec("topohub"):
            notes.append("Real networks are left out: they need pip install 'gdcnc[topohub]'.")
            return [name for name in known if name != "networks"]
        return list(known)
    for name in named:
        if name not in AXES:
            raise InputError(f"--against: unknown {name!r}; {did_you_mean(name, AXES)}")
        if name not in known:
            raise InputError(f"--against {name}: makes its own networks; leave out the SCENARIO")
    return list(dict.fromkeys(named))


def points_of(
    against: str | None, values: Sequence[Any], utilizations: Sequence[float | None], has_scenario: bool
) -> Iterator[Point]:
    """`values` are the user's, if any."""
    families: Sequence[str | None] = [None]
    if against:
        for value in values:
            _check_value(against, value)
        if not has_scenario:
            families = AXES[against].families
        elif against == "traffic":
            if "all-pairs" in values:
                raise InputError("--values all-pairs: makes its own services; leave out the SCENARIO")
            values = values or [kind for kind in TRAFFIC if kind != "all-pairs"]
    for family in families:
        for value, utilization in _values_and_utilizations(against, values, utilizations):
            yield Point(against, family, value, utilization)


def _values_and_utilizations(
    against: str | None, values: Sequence[Any], utilizations: Sequence[float | None]
) -> list[tuple[Any, float | None]]:
    if against is None or against == "tolerance":  # All tolerances are run on one point's network.
        return [(None, utilization) for utilization in utilizations]
    if against == "load" and values:  # These are factors on the rates.
        return [(value, None) for value in sorted(set(values))]
    if against == "load":
        return [(utilization, utilization) for utilization in utilizations]
    distinct = list(dict.fromkeys(values)) if against in NAMED_AXES else sorted(set(values))
    return [
        (value, utilization) for utilization in utilizations for value in distinct or AXES[against].values
    ]


def _check_value(against: str, value: Any) -> None:
    if against == "networks":
        is_good, wanted = isinstance(value, str), "a name such as topozoo/Abilene"
    elif against == "traffic":
        is_good, wanted = isinstance(value, str) and value in TRAFFIC, f"one of {', '.join(TRAFFIC)}"
    elif against == "size":
        is_good, wanted = type(value) is int and 5 <= value <= 10_000, "a size from 5 to 10000"
    elif against in ("sources", "destinations"):
        is_good, wanted = type(value) is int and 1 <= value <= 20, "a count from 1 to 20"
    else:
        is_good, wanted = type(value) in (int, float) and 0 <= value < 1e15, "a number from 0"
    if not is_good:
        raise InputError(f"--values: {value!r} is not {wanted}")


def nodes_along(against: str | None) -> int:
    """Of a generated network. One for kinds of traffic is small enough to have a demand between all pairs."""
    return MOST_PAIRED_NODES if against == "traffic" else BASE_NODES


def generated_network(point: Point, seed: int, settings: Mapping[str, Any]) -> Scenario:
    """The seed draws the graph, if it is random, and the service's nodes."""
    against, value = point.against, point.value
    if against == "networks":
        raw = real_network(value, seed)
    else:
        shape: dict[str, Any] = {"nodes": nodes_along(against), "latency_ms": BASE_LATENCY_MS}
        if against in _GENERATOR_ARGUMENTS:
            shape[_GENERATOR_ARGUMENTS[against]] = value
        raw = wired(str(point.family), seed=seed, **shape)
    if against == "traffic":
        raw = with_traffic(raw, value)
    return load(raw, {**settings, "seed": seed})


def varied_scenario(point: Point, scenario: Scenario) -> Scenario:
    """The user's scenario at this point. Its load and tolerance are set later, for each run."""
    if point.against not in ("latency", "traffic"):
        return scenario
    raw = scenario.document.as_written()
    if point.against == "traffic":
        return load(with_traffic(raw, point.value))
    if not raw["links"]:
        raise InputError(f"--against latency: {scenario.origin.label} has no wired link")
    return load(raw | {"links": [link | {"latency_ms": point.value} for link in raw["links"]]})
