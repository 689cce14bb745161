"""Drawing the network: links by their load, and nodes by what they do."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from gdcnc.orchestrator.report.canvas import INK, Sheet
from gdcnc.orchestrator.report.layout import Places, place_nodes
from gdcnc.orchestrator.report.lettering import FONT_PT, fitted, width_pt
from gdcnc.orchestrator.report.roles import node_roles

Network = Mapping[str, Any]

_WIDE_PT = 780.0
_EDGE_PT = 36.0
_MOST_NAMES = 40
_NAME_PT = 110.0
_IDLE = ("#c4c4c4", 0.6)
_BANDS = (("#5ab4c8", 1.3), ("#2f86c0", 2.0), ("#27479e", 2.8), ("#2b0a4d", 3.6))
_FULL_SCALES = (0.004, 0.02, 0.04, 0.1, 0.2, 0.4, 1.0)
_RADIO_DASHES = (0, (2, 1.5))
_SHAPES = {(True, False): "^", (False, True): "s", (True, True): "D", (False, False): "o"}
_COPIES = {"marker": "o", "markerfacecolor": "#ffd9a8", "markeredgecolor": "#d55e00", "markeredgewidth": 0.8}
_PROCESSOR = "#009e73"


class Spot(NamedTuple):
    """Where a node was drawn, in percent of the figure from its top left."""

    left: float
    top: float


def draw_topology(network: Network) -> tuple[Sheet, list[Spot]]:
    nodes, links, roles = network["nodes"], network["links"], node_roles(network)
    index = {node["name"]: at for at, node in enumerate(nodes)}
    ends = [(index[link["from"]], index[link["to"]]) for link in links]
    pairs = sorted({(min(each), max(each)) for each in ends})
    places, body_pt = _fit(place_nodes([node["position"] for node in nodes], pairs))
    size_pt = min(max(90 / math.sqrt(len(nodes)), 3.0), 10.0)
    busiest = max((link["load"] or 0 for link in links), default=0)
    band = next((each for each in _FULL_SCALES if busiest <= each), 1.0) / len(_BANDS)

    entries = [*_link_keys(links, band), *_node_keys(roles)]
    title = "Links by the share of their capacity in use after warm-up" if busiest else "The network"
    sheet = Sheet(title, _WIDE_PT, body_pt, [label for label, _ in entries])
    places += 1j * sheet.bottom_pt
    for (x, y), (_, look) in zip(sheet.legend(), entries):
        sheet.add(Line2D(x, y, markevery=[1], **look))
    _draw_links(sheet, links, places[np.array(ends, int).reshape(-1, 2)], band, size_pt)
    _draw_nodes(sheet, places, roles, size_pt)
    _draw_names(sheet, nodes, places, roles, ends, size_pt)
    return sheet, [Spot(100 * z.real / _WIDE_PT, 100 - 100 * z.imag / sheet.high_pt) for z in places]


def _fit(places: Places) -> tuple[Places, float]:
    """Scaled alike both ways into the sheet's body, whose height is also returned."""
    wide, high = np.ptp(places.real), np.ptp(places.imag)
    centre = complex(places.real.min() + wide / 2, places.imag.min() + high / 2)
    most_high_pt = min(160 + 18 * len(places), 600)
    zoom = 1 / (max(wide / (_WIDE_PT - 4 * _EDGE_PT), high / most_high_pt) or 1)
    body_pt = float(high * zoom + 2 * _EDGE_PT)
    return (places - centre) * zoom + complex(_WIDE_PT, body_pt) / 2, body_pt


def _link_keys(links: Sequence[Mapping[str, Any]], band: float) -> Iterator[tuple[str, dict[str, Any]]]:
    if any(not link["load"] for link in links):
        yield "idle link", {"color": _IDLE[0], "linewidth": _IDLE[1]}
    if any(link["load"] for link in links):
        for at, (colour, width) in enumerate(_BANDS):
            span = f"{100 * at * band:g} to {100 * (at + 1) * band:g}%"
            is_last = at == len(_BANDS) - 1
            yield f"over {100 * at * band:g}%" if is_last else span, {"color": colour, "linewidth": width}
    if any(link["radio"] for link in links):
        yield "radio link", {"color": "#666666", "linewidth": 1.3, "linestyle": _RADIO_DASHES}


def _node_look(roles: Sequence[str], size_pt: float) -> dict[str, Any]:
    shape = _SHAPES["source" in roles, "destination" in roles]
    fill = _PROCESSOR if "processor" in roles else "white"
    # The nodes that traffic starts and ends at stay easy to find in a crowd.
    size_pt = {"o": size_pt * 0.9, "^": max(size_pt * 1.2, 9)}.get(shape, max(size_pt * 0.9, 5))
    edge = {"markeredgecolor": INK, "markeredgewidth": 0.6 if shape == "o" else 1.1}
    return {"marker": shape, "markerfacecolor": fill, "markersize": size_pt, "linestyle": "", **edge}


def _node_keys(roles: Sequence[Sequence[str]]) -> Iterator[tuple[str, dict[str, Any]]]:
    for wanted in (["source"], ["destination"], ["source", "destination"], ["processor"]):
        if any(set(wanted) <= set(each) for each in roles):
            yield " and ".join(wanted), _node_look(wanted, 8)
    if any("copies" in each for each in roles):
        yield "makes copies", {**_COPIES, "markersize": 12, "linestyle": ""}


def _draw_links(
    sheet: Sheet, links: Sequence[Mapping[str, Any]], ends: Places, band: float, size_pt: float
) -> None:
    """A link in use has an arrowhead, and keeps to the right if the way back is in use too."""
    loads = {(link["from"], link["to"]): link["load"] for link in links}
    thinning = max(size_pt / 10, 0.55)
    strokes: dict[tuple[int, bool], list[list[complex]]] = {}
    heads: dict[int, list[list[complex]]] = {}
    for link, (tail, head) in zip(links, ends.tolist()):
        back = (link["to"], link["from"])
        if not link["load"]:
            if back not in loads or (not loads[back] and link["from"] < link["to"]):
                strokes.setdefault((-1, link["radio"]), []).append([tail, head])
            continue
        level = min(math.ceil(link["load"] / band), len(_BANDS)) - 1
        width, ahead = _BANDS[level][1] * thinning, (head - tail) / (abs(head - tail) or 1)
        aside = -1j * ahead * (width / 2 + 0.7 * thinning) * bool(loads.get(back))
        strokes.setdefault((level, link["radio"]), []).append([tail + aside, head + aside])
        if abs(head - tail) > 3 * size_pt + 6:
            base, wing = tail + 0.6 * (head - tail) + aside, ahead * (width / 2 + 2.6 * thinning)
            heads.setdefault(level, []).append([base + 2.2 * wing, base + 1j * wing, base - 1j * wing])
    for (level, is_radio), lines in sorted(strokes.items()):
        colour, width = _IDLE if level < 0 else _BANDS[level]
        dashes = [_RADIO_DASHES] if is_radio else "solid"
        sheet.add(LineCollection(_xy(lines), colors=colour, linewidths=width * thinning, linestyles=dashes))
    for level, corners in sorted(heads.items()):
        sheet.add(PolyCollection(_xy(corners), facecolors=_BANDS[level][0], linewidths=0, zorder=2))


def _xy(shapes: list[list[complex]]) -> Any:
    return np.array(shapes).view(float).reshape(len(shapes), -1, 2).round(1)


def _draw_nodes(sheet: Sheet, places: Places, roles: Sequence[tuple[str, ...]], size_pt: float) -> None:
    copying = places[["copies" in each for each in roles]]
    halo: dict[str, Any] = {**_COPIES, "markersize": size_pt * 2 + 1, "linestyle": "", "zorder": 2.5}
    sheet.add(Line2D(copying.real, copying.imag, **halo))
    for kind in sorted(set(roles), key=lambda each: ("source" in each, "destination" in each, each)):
        alike = places[[each == kind for each in roles]]
        sheet.add(Line2D(alike.real, alike.imag, zorder=3, **_node_look(kind, size_pt)))


def _draw_names(
    sheet: Sheet,
    nodes: Sequence[Mapping[str, Any]],
    places: Places,
    roles: Sequence[Sequence[str]],
    ends: Sequence[tuple[int, int]],
    size_pt: float,
) -> None:
    """Each name takes the clearest side of its node. In a crowd, only the traffic's ends are named."""
    is_crowd = len(nodes) > _MOST_NAMES
    ranks = [0 if "source" in each else 1 if "destination" in each else 2 for each in roles]
    named = sorted((at for at, rank in enumerate(ranks) if rank < 2 or not is_crowd), key=ranks.__getitem__)
    tails, heads = places[np.array(ends, int).reshape(-1, 2).T]
    on_links = np.linspace(tails, heads, 8 if is_crowd else 60).ravel()
    taken: list[tuple[complex, complex]] = []
    for at in named[: _MOST_NAMES // 2 if is_crowd else None]:
        name = fitted(nodes[at]["name"], _NAME_PT)
        half = complex(width_pt(name) / 2 + 1, FONT_PT / 2 + 1)
        choices = []
        for side in (1j, -1j, 1, -1, 1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j):
            gap = side / abs(side) * (size_pt + 2)
            centre = places[at] + gap + complex(side.real * half.real, side.imag * half.imag)
            is_inside = half.real < centre.real < _WIDE_PT - half.real
            if is_inside and not any(_within(centre - other, half + its) for other, its in taken):
                nodes_hidden = _within(places - centre, half + size_pt * (0.6 + 0.6j)).sum()
                choices.append((1000 * nodes_hidden + _within(on_links - centre, half).sum(), centre))
        if choices:
            centre = min(choices, key=lambda choice: choice[0])[1]
            taken.append((centre, half))
            backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.6}
            sheet.write(centre.real, centre.imag - FONT_PT / 3, name, ha="center", zorder=4, bbox=backing)


def _within(offset: Any, half: complex) -> Any:
    return (abs(offset.real) < half.real) & (abs(offset.imag) < half.imag)
