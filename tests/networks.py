"""Networks with drawn services, for the tests and for the benchmark."""

import os
from pathlib import Path
from random import Random
from typing import Any

from gdcnc.orchestrator.formats.readers import named_topology, read_topology
from gdcnc.orchestrator.studies.generators import wired

_CHORDS = [(0, 5), (1, 9), (2, 13), (3, 7), (4, 11), (6, 15), (8, 12), (10, 16), (9, 14)]


def backbone() -> dict[str, Any]:
    """17 nodes, 26 links, and two services with three destinations each, at 70% of capacity."""
    ends = [(node, (node + 1) % 17) for node in range(17)] + _CHORDS
    return {
        "name": "backbone",
        "nodes": [{"name": node} for node in range(17)],
        "links": [{"from": a, "to": b, "capacity": 10, "cost": 1} for a, b in ends],
        "services": [
            {"name": "one", "sources": {"0": 14}, "destinations": [4, 8, 13]},
            {"name": "two", "sources": {"10": 14}, "destinations": [2, 6, 15]},
        ],
    }


def busy(nodes: int, family: str = "random") -> dict[str, Any]:
    """A graph with a source at every fifth node, so that all nodes work at any size."""
    raw = wired(family, nodes, sources=nodes // 5)
    service = raw["services"][0]
    service["sources"] = dict.fromkeys(service["sources"], 10)
    return raw


def many_services(nodes: int, services: int) -> dict[str, Any]:
    """A random graph whose links grow with its services, each of which has three destinations."""
    raw, chance = wired("random", nodes), Random(1)
    names = [node["name"] for node in raw["nodes"]]
    raw["links"] = [link | {"capacity": 5 * services} for link in raw["links"]]
    raw["services"] = []
    for number in range(services):
        source, *destinations = chance.sample(names, 4)
        raw["services"].append(
            {"name": f"s{number}", "sources": {str(source): 10}, "destinations": destinations}
        )
    return raw


def with_lags(raw: dict[str, Any], least: int, most: int) -> dict[str, Any]:
    chance = Random(1)
    return raw | {"links": [link | {"latency_ms": chance.randint(least, most)} for link in raw["links"]]}


DOZEN = (
    # Where the graph is from, whether services have a chain, and whether links have latency.
    ("topozoo/Abilene", False, False),
    ("topozoo/Nsfnet", True, True),
    ("topozoo/Geant2012", False, True),
    ("topozoo/Sprint", True, False),
    ("sndlib/polska", True, False),
    ("sndlib/nobel-eu", False, True),
    ("sndlib/atlanta", True, True),
    ("sndlib/janos-us", False, False),
    ("grid/16", True, True),
    ("grid/36", False, False),
    ("random/20", True, False),
    ("random/30", False, True),
)


def label_of(name: str, has_chains: bool, has_latency: bool) -> str:
    family, _, rest = name.partition("/")
    label = f"{family} of {rest}" if rest.isdecimal() else rest
    return label + ", chains" * has_chains + ", latency" * has_latency


def drawn(name: str, has_chains: bool, has_latency: bool) -> dict[str, Any]:
    """Links of 10 Mbps and two services of three destinations. All else is drawn, seeded by the name."""
    family, _, size = name.partition("/")
    if size.isdecimal():
        ends = {(link["from"], link["to"]) for link in wired(family, int(size))["links"]}
    else:
        ends = {tuple(sorted((link.source, link.target))) for link in named_topology(name).links}
    return _with_drawn_services(name, ends, has_chains, has_latency)


def _with_drawn_services(name: str, ends: set[Any], has_chains: bool, has_latency: bool) -> dict[str, Any]:
    chance, nodes = Random(name), sorted({end for pair in ends for end in pair})
    chain = [{"scaling": 2, "workload": 0.1}, {"scaling": 0.5, "workload": 0.05}]
    terminals = [chance.sample(nodes, 4) for _ in range(2)]
    return {
        "name": name,
        "nodes": [{"name": node, "cpu": 1, "cpu_cost": chance.randint(5, 30)} for node in nodes],
        "links": [
            {"from": a, "to": b, "capacity": 10, "cost": chance.randint(1, 3)}
            | {"latency_ms": chance.randint(1, 10) * has_latency}
            for a, b in sorted(ends)
        ],
        "services": [
            {
                "name": f"s{at}",
                "sources": {source: 5},
                "destinations": others,
                "functions": chain * has_chains,
            }
            for at, (source, *others) in enumerate(terminals)
        ],
        "control": {"V": 100},
    }


def _with_fast_links(name: str, has_latency: bool) -> dict[str, Any]:
    """Links of 1 Gbps, and a processor at every third node only."""
    raw = drawn(name, True, has_latency)
    nodes = [node | {"cpu": int(at % 3 == 0)} for at, node in enumerate(raw["nodes"])]
    return raw | {"nodes": nodes, "links": [link | {"capacity": 1000} for link in raw["links"]]}


def _with_mixed_links(name: str, has_chains: bool, has_latency: bool) -> dict[str, Any]:
    raw, chance = drawn(name, has_chains, has_latency), Random(f"speeds of {name}")
    return raw | {"links": [link | {"capacity": chance.choice([100, 1000, 10_000])} for link in raw["links"]]}


def _with_unequal_rates(name: str, has_chains: bool, has_latency: bool) -> dict[str, Any]:
    """Mixed links, and a third service: the rates are as 1,000 to 30 to 1."""
    raw = _with_mixed_links(name, has_chains, has_latency)
    source, *others = Random(f"ends of {name}").sample([node["name"] for node in raw["nodes"]], 4)
    third = raw["services"][0] | {"name": "s2", "sources": {source: 5}, "destinations": others}
    services = zip([*raw["services"], third], (10, 0.3, 0.01))
    return raw | {
        "services": [each | {"sources": dict.fromkeys(each["sources"], rate)} for each, rate in services]
    }


def _with_own_capacities(path: Path, has_chains: bool) -> dict[str, Any]:
    """A link for which the file gives no capacity has 1 Gbps. Parallel links add up."""
    capacities: dict[Any, float] = {}
    for link in read_topology(path).links:
        if link.source != link.target:
            ends = tuple(sorted((link.source, link.target)))
            capacities[ends] = capacities.get(ends, 0) + float(link.capacity or 1000)
    raw = _with_drawn_services(path.stem, set(capacities), has_chains, has_latency=False)
    return raw | {
        "links": [link | {"capacity": capacities[link["from"], link["to"]]} for link in raw["links"]]
    }


_PUBLIC = (
    # The file, and whether services have a chain.
    ("zoo/Geant2012.gml", False),
    ("zoo/Aconet.gml", True),
    ("zoo/Renater2010.gml", True),
    ("zoo/Uninett2010.gml", False),
    ("sndlib/abilene.txt", True),
)


def uneven_networks() -> dict[str, dict[str, dict[str, Any]]]:
    """By kind and label, at V = 50. The public ones need GDCNC_PUBLIC_DATA to name a folder with them."""
    kinds = {
        "fast links": {
            label_of(name, True, has_latency): _with_fast_links(name, has_latency)
            for name, _, has_latency in DOZEN[::2]
        },
        "mixed links": {label_of(*each): _with_mixed_links(*each) for each in DOZEN[1::2]},
        "unequal rates": {label_of(*each): _with_unequal_rates(*each) for each in DOZEN[:8:2]},
    }
    if folder := os.environ.get("GDCNC_PUBLIC_DATA"):
        kinds["public capacities"] = {
            label_of(file.partition(".")[0], has_chains, False): _with_own_capacities(
                Path(folder, file), has_chains
            )
            for file, has_chains in _PUBLIC
        }
    return {
        kind: {label: raw | {"control": {"V": 50}} for label, raw in networks.items()}
        for kind, networks in kinds.items()
    }
