"""The scenario that `gdcnc init` writes for a topology: short, commented, and at a load that it can carry."""

from __future__ import annotations

import os
import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_DOWN, Context
from fractions import Fraction
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.readers import named_topology, read_network
from gdcnc.orchestrator.formats.topology import Demand, Topology, largest_demands, merged_links
from gdcnc.orchestrator.formats.values.messages import counted, toml_names, toml_string
from gdcnc.orchestrator.formats.values.read_options import ReadOptions
from gdcnc.orchestrator.formats.values.text import canonical, without_gz

_DEFAULT_MBPS = 1000
_DEFAULT_DEMANDS = 5
_DESTINATIONS = 3
_USUAL_LENGTH = "slots = 2000"
# Near destinations, so that even a run of a few slots delivers something.
_MOST_HOPS = 3
_MOST_FOR_FULL_ALGORITHM = 5
_LONGEST_BELIEVABLE_MS = 1000
_UNNAMED = re.compile(r"(none|null|unknown|\?+)(#.*)?", re.IGNORECASE)
"""The Topology Zoo's labels for junctions, which make poor sources and destinations."""


class TopologyKeys(NamedTuple):
    """The keys of `[topology]` that the user gave to `init`: as written, and as checked."""

    keys: Mapping[str, Any]
    options: ReadOptions
    step_slots: int | None = None


_NOTHING_GIVEN = TopologyKeys({}, ReadOptions())


def starter_scenario(
    topology: str,
    folder: Path | None = None,
    demands: int | str | None = None,
    demands_files: Sequence[Path] = (),
    notes: list[str] | None = None,
    given: TopologyKeys = _NOTHING_GIVEN,
) -> str:
    """TOML for a file or a topohub name. Files are relative to `folder`, or absolute without one."""
    path, options = Path(topology), replace(given.options, refuses_ambiguity=True)
    source: Path | str = path
    if os.path.exists(path) or path.suffix or path.is_absolute():
        name, origin = without_gz(path).stem, f"file = {_quoted(_path_from(folder, path))}"
        demands_files = demands_files or _demands_beside(path)
    else:
        source, name, origin = topology, path.name, f"name = {_quoted(topology)}"
        try:
            named_topology(topology)
        except InputError as error:
            raise InputError(f"no file {topology!r} here, and {error}") from None
    names, network = _read_with_guesses(partial(read_network, source, demands_files), options)
    notes = [] if notes is None else notes
    notes += network.how_read + network.notes
    graph = _usable_graph(network, notes)
    if network.demands and not network.links:
        raise InputError(
            f"{topology}: holds only demands, and no links; give it beside a topology: gdcnc init TOPOLOGY "
            + shlex.quote(topology)
        )
    if not graph.number_of_edges():
        raise InputError(f"{topology}: no link between two nodes has any capacity; add one")
    one_way = sum(link.directed for link in network.links)
    latency_line = "latency_ms = 0  # for links that give none"
    if network.has_degrees and "latency" not in names:
        latency_line = 'latency_ms = "distance"  # at 200 km a ms'
    lines = [
        f"# {counted(len(network.nodes), 'node')}, {counted(len(network.links) - one_way, 'two-way link')} "
        f"and {counted(one_way, 'one-way link')}.",
        *(f"# {line}" for line in network.how_read),
        "# `gdcnc check` shows how they are read; `gdcnc run` runs this scenario.",
        f"name = {_quoted(name)}",
        "",
        "[topology]",
        origin,
        *_option_lines(given, names),
        f"capacity = {_DEFAULT_MBPS}  # Mbps each way, for links that give none",
        "cost = 0  # for links that give none",
        latency_line,
        "cpu = 0  # GHz, for nodes that give none; a service with functions needs some",
    ]
    if paths := [_quoted(_path_from(folder, file)) for file in demands_files]:
        listing = paths[0] if len(paths) == 1 else "[\n" + "".join(f"  {path},\n" for path in paths) + "]"
        lines.append(f"demands_file = {listing}")
    if given.step_slots and not network.series:
        raise InputError("--step-slots: needs a series of matrices; give it as gdcnc init TOPOLOGY DEMANDS")
    if network.demands or demands is not None:
        if demands is None:
            demands = "all" if given.step_slots else _DEFAULT_DEMANDS
        lines += _demand_lines(topology, network, graph, demands, given.step_slots)
    else:
        lines += _multicast_lines(topology, network, graph)
    return "\n".join(lines) + "\n"


def _demands_beside(graph: Path) -> list[Path]:
    """REPETITA keeps the demands of NAME.graph in NAME.demands, or in NAME.0000.demands and so on."""
    graph = without_gz(graph)
    if graph.suffix.lower() != ".graph":
        return []
    endings = (".demands", ".demands.gz", ".0000.demands", ".0000.demands.gz")
    return list(filter(Path.is_file, map(graph.with_suffix, endings)))[:1]


def _read_with_guesses(
    read: Callable[[ReadOptions], Topology], given: ReadOptions
) -> tuple[dict[str, tuple[str, ...]], Topology]:
    """Reads with every guessed attribute. Returns the `read` to write into the scenario, and the network."""
    network = read(given)
    names = {**network.suggested_read, **given.names}
    options = replace(given, names=names, explicit_keys=frozenset(("capacity", "cpu")))
    if network.suggested_read:
        network = read(options)
    longest_ms = max((link.latency_ms or 0 for link in network.links), default=0)
    if longest_ms > _LONGEST_BELIEVABLE_MS and "latency" not in given.names:
        del names["latency"]  # A latency of seconds is surely in some other unit than ms.
        latency_notes = [note for note in network.notes if "latency" in note]
        network = read(options)
        network.notes.extend(f"if it were read: {note}" for note in latency_notes)
    return names, network


def _option_lines(given: TopologyKeys, names: Mapping[str, tuple[str, ...]]) -> list[str]:
    """The keys that say how the files are read. `names` are the attributes that hold each quantity."""
    lines = []
    for key, value in given.keys.items():
        if key == "units":
            units = ", ".join(f"{quantity} = {_quoted(str(unit))}" for quantity, unit in value.items())
            lines.append(f"units = {{ {units} }}")
        elif key == "step_slots":
            lines.append(f"step_slots = {given.step_slots}  # how long each matrix of the series lasts")
        elif key != "read":
            lines.append(f"{key} = {str(value).lower() if isinstance(value, bool) else _quoted(str(value))}")
    columns = {side: (column,) for side, column in given.options.ends.items()} | dict(names)
    if read := ", ".join(f"{key} = {toml_names(columns[key])}" for key in columns):
        lines.append(f"read = {{ {read} }}  # the file's names for them")
    return lines


def _control_and_run(algorithm: str = "tempo") -> list[str]:
    why = '"gdcnc" with a bias that nodes learn: far less delay, and fewer messages'
    return ["", "[control]", f'algorithm = "{algorithm}"  # {why}', "", "[run]"]


def _path_from(folder: Path | None, path: Path) -> str:
    target = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(target, folder.resolve()) if folder else target).as_posix()
    except ValueError:
        # On Windows no relative path leads to another drive.
        return target.as_posix()


def _quoted(text: str) -> str:
    quoted = toml_string(text)
    if canonical(quoted) == quoted:
        return quoted
    # A path must keep its exact characters, which reading the scenario would respell.
    return "".join(character if character.isascii() else f"\\U{ord(character):08X}" for character in quoted)


def _rounded_down(number: Fraction) -> str:
    """Two significant digits, as a TOML number."""
    return f"{Context(prec=2, rounding=ROUND_DOWN).divide(number.numerator, number.denominator):f}"


def _usable_graph(network: Topology, notes: list[str]) -> nx.DiGraph[str]:
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(network.nodes)
    for link in merged_links(network, Fraction(_DEFAULT_MBPS), Fraction(0), notes):
        if link.capacity:
            graph.add_edge(link.source, link.target, capacity=link.capacity)
            if not link.directed:
                graph.add_edge(link.target, link.source, capacity=link.capacity)
    return graph


def _multicast_lines(topology: str, network: Topology, graph: nx.DiGraph[str]) -> list[str]:
    """One multicast service: between a Steiner problem's terminals, or from the best connected node."""
    if len(network.terminals) > 1:
        source, *destinations = network.terminals
        paths = nx.single_source_shortest_path(graph, source)
        if cut_off := [node for node in destinations if node not in paths]:
            raise InputError(f"{topology}: no path leads from terminal {source} to {cut_off[0]}; add a link")
    else:
        part = max(nx.weakly_connected_components(graph), key=len)
        senders = (node for node in graph if node in part and graph.out_degree(node))
        source = max(senders, key=lambda node: (not _UNNAMED.fullmatch(node), graph.out_degree(node)))
        paths = nx.single_source_shortest_path(graph, source, cutoff=_MOST_HOPS)
        # Sorted by name within a distance, so that the order of a file's links does not matter.
        ranked = sorted(paths.keys() - {source}, key=lambda node: (-len(paths[node]), node))
        destinations = ([node for node in ranked if not _UNNAMED.fullmatch(node)] or ranked)[:_DESTINATIONS]
    thinnest = min(graph.edges[hop]["capacity"] for node in destinations for hop in pairwise(paths[node]))
    # This fits even when each destination is sent a copy of its own.
    rate = thinnest / max(len(destinations) + 1, 4)
    return [
        "",
        "[[services]]",
        'name = "multicast"',
        f"sources = {{ {_quoted(source)} = {_rounded_down(rate)} }}  # Mbps",
        f"destinations = [{', '.join(map(_quoted, destinations))}]  # each receives every packet",
        *_control_and_run("tempo" if len(destinations) <= _MOST_FOR_FULL_ALGORITHM else "tempo-r"),
        _USUAL_LENGTH,
    ]


def _demand_lines(
    topology: str, network: Topology, graph: nx.DiGraph[str], count: int | str, step_slots: int | None
) -> list[str]:
    if not network.demands:
        raise InputError(f"{topology}: holds no demands; leave out --demands")
    if isinstance(count, str) and count.isdecimal() and len(count) < 10:
        count = int(count)
    if count != "all" and (isinstance(count, str) or count < 1):
        raise InputError(f"--demands {count}: give a whole number from 1, all, or a file that exists")
    demands, length = largest_demands(network, count), _USUAL_LENGTH
    if step_slots and network.series:
        matrices = network.series.matrices.values()
        pairs = [(demand.source, demand.target) for demand in demands]
        demands = [Demand(*pair, max(matrix.get(pair, Fraction()) for matrix in matrices)) for pair in pairs]
        warmup = step_slots if len(matrices) > 1 else step_slots // 2
        length = f"warmup = {warmup}  # the run lasts as long as the series, unless you give slots"
    load = _fitting_load(topology, graph, demands)
    written = min(count, len(network.demands)) if isinstance(count, int) else '"all"'
    return [
        f'demands = {written}  # the largest N of {len(network.demands)}, or "all", as unicast services',
        *_control_and_run(),
        length,
        f"load = {_rounded_down(load)}  # a factor on the demands; `gdcnc bound` gives the largest that fits",
    ]


def _fitting_load(topology: str, graph: nx.DiGraph[str], demands: list[Demand]) -> Fraction:
    """The load, at most 1, at which shortest paths fill no link beyond half."""
    by_source = defaultdict(list)
    for demand in demands:
        by_source[demand.source].append(demand)
    carried: defaultdict[tuple[str, str], Fraction] = defaultdict(Fraction)
    for source, group in by_source.items():
        paths = nx.single_source_shortest_path(graph, source)
        for demand in group:
            if demand.target not in paths:
                raise InputError(
                    f"{topology}: no path carries the demand from {source} to {demand.target}; "
                    "add a link or remove the demand"
                )
            for hop in pairwise(paths[demand.target]):
                carried[hop] += demand.mbps
    return min(Fraction(1), *(graph.edges[hop]["capacity"] / (2 * mbps) for hop, mbps in carried.items()))
