"""Drawing the network: links by their load, and nodes by what they do."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gdcnc.orchestrator.report.canvas import INK, Look, Sheet
from gdcnc.orchestrator.report.layout import Places, place_nodes
from gdcnc.orchestrator.report.lettering import FONT_PT, fitted, width_pt
from gdcnc.orchestrator.report.roles import node_roles

Link = Mapping[str, Any]

_WIDE_PT = 820.0
_EDGE_PT = 36.0
_MOST_NAMES = 40
_MOST_ARROWS = 200
_NAME_PT = 110.0
_IDLE = ("#b8b8b8", 0.7)
_BANDS = (("#5ab4c8", 1.3), ("#2f86c0", 2.0), ("#27479e", 2.8), ("#2b0a4d", 3.6))
_FULL_SCALES = (0.004, 0.02, 0.04, 0.1, 0.2, 0.4, 1.0)
_RADIO_DASHES = (0, (2, 1.5))
_SHAPES = {(True, False): "^", (False, True): "s", (True, True): "D", (False, False): "o"}
_COPIES = {
    "marker": "o",
    "markerfacecolor": "#ffd9a8",
    "markeredgecolor": "#d55e00",
    "markeredgewidth": 0.8,
    "linestyle": "",
}
_PROCESSOR = "#009e73"


class Spot(NamedTuple):
    """Where a node was drawn, in percent of the figure from its top left."""

    left: float
    top: float


def draw_topology(network: Mapping[str, Any]) -> tuple[Sheet, list[Spot]]:
    nodes, links, roles = network["nodes"], network["links"], node_roles(network)
    index = {node["name"]: at for at, node in enumerate(nodes)}
    ends = [(index[link["from"]], index[link["to"]]) for link in links]
    pairs = sorted({(min(each), max(each)) for each in ends})
    places, body_pt = _fit(place_nodes([node["position"] for node in nodes], pairs))
    size_pt = min(max(90 / math.sqrt(len(nodes)), 3.0), 10.0)
    busiest = max((link["load"] or 0 for link in links), default=0)
    band = next((each for each in _FULL_SCALES if busiest <= each), 1.0) / len(_BANDS)

    in_use = sum(bool(link["load"]) for link in links)
    has_arrows = in_use <= _MOST_ARROWS
    thinning = min(max(math.sqrt(0.75 * _MOST_ARROWS / max(in_use, len(nodes))), 0.25), 1)

    title = "Links by the share of their capacity in use after warm-up" if busiest else "The network"
    title += "" if has_arrows else ", in the busier direction"
    sheet = Sheet(title, _WIDE_PT, body_pt, [*_link_keys(links, band, thinning), *_node_keys(roles)])
    places += 1j * sheet.bottom_pt
    _draw_links(sheet, dict(zip(ends, links)), places.tolist(), band, thinning, has_arrows)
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


def _link_look(level: int, is_radio: bool, thinning: float) -> Look:
    """Level -1 is idle."""
    colour, width = _IDLE if level < 0 else _BANDS[level]
    return {
        "color": colour,
        "linewidth": max(width * thinning, 0.4),
        "linestyle": _RADIO_DASHES if is_radio else "-",
    }


def _link_keys(links: Sequence[Link], band: float, thinning: float) -> Iterator[tuple[str, Look]]:
    if any(not link["load"] for link in links):
        is_measured = any(link["load"] is not None for link in links)
        yield "idle link" if is_measured else "link", _link_look(-1, False, thinning)
    if any(link["load"] for link in links):
        for level in range(len(_BANDS)):
            low, high = (f"{100 * band * each:g}" for each in (level, level + 1))
            label = f"over {low}%" if level == len(_BANDS) - 1 else f"{low} to {high}%"
            yield label, _link_look(level, False, thinning)
    if any(link["radio"] for link in links):
        yield "radio link", _link_look(0, True, 1) | {"color": "#666666"}


def _node_look(roles: Sequence[str], size_pt: float, end_pt: float) -> Look:
    shape = _SHAPES["source" in roles, "destination" in roles]
    fill = _PROCESSOR if "processor" in roles else "white"
    # The nodes that traffic starts and ends at stay easy to find in a crowd.
    size_pt = size_pt * 0.9 if shape == "o" else max(size_pt, end_pt) * (1.2 if shape == "^" else 0.9)
    edge = {"markeredgecolor": INK, "markeredgewidth": 0.6 if shape == "o" else 1.1}
    return {"marker": shape, "markerfacecolor": fill, "markersize": size_pt, "linestyle": "", **edge}


def _node_keys(roles: Sequence[Sequence[str]]) -> Iterator[tuple[str, Look]]:
    for wanted in (["source"], ["destination"], ["source", "destination"], ["processor"]):
        if any(set(wanted) <= set(each) for each in roles):
            yield " and ".join(wanted), _node_look(wanted, 8, 8)
    if any("copies" in each for each in roles):
        yield "makes copies", {**_COPIES, "markersize": 12}


def _draw_links(
    sheet: Sheet,
    links: Mapping[tuple[int, int], Link],
    places: Sequence[complex],
    band: float,
    thinning: float,
    has_arrows: bool,
) -> None:
    """With arrows, a link keeps to the right if the way back is in use too. Without, the busier is drawn."""
    loads = {ends: link["load"] or 0 for ends, link in links.items()}
    strokes: dict[tuple[int, bool], list[list[complex]]] = defaultdict(list)
    arrows: dict[int, list[list[complex]]] = defaultdict(list)
    for (start, end), link in links.items():
        load, load_back = loads[start, end], loads.get((end, start), -1)
        is_arrow = has_arrows and load > 0
        if not is_arrow and (load, start) < (load_back, end):
            continue
        level, tail, head = min(math.ceil(load / band), len(_BANDS)) - 1, places[start], places[end]
        if is_arrow and tail != head:
            half_pt, ahead = _BANDS[level][1] * thinning / 2, (head - tail) / abs(head - tail)
            aside = -1j * ahead * (half_pt + 0.7) * (load_back > 0)
            tail, head, wing = tail + aside, head + aside, ahead * (half_pt + 2.6 * thinning)
            if abs(head - tail) > 8 * abs(wing):
                base = tail + 0.6 * (head - tail)
                arrows[level].append([base + 2.2 * wing, base + 1j * wing, base - 1j * wing])
        strokes[level, link["radio"]].append([tail, head])
    for (level, is_radio), segments in sorted(strokes.items()):
        sheet.stroke(segments, _link_look(level, is_radio, thinning))
    for level, corners in sorted(arrows.items()):
        sheet.fill(corners, {"facecolor": _BANDS[level][0]})


def _draw_nodes(sheet: Sheet, places: Places, roles: Sequence[tuple[str, ...]], size_pt: float) -> None:
    are_few = sum("source" in each or "destination" in each for each in roles) <= _MOST_NAMES
    for kind in sorted(set(roles), key=lambda each: ("source" in each, "destination" in each, each)):
        alike, look = (
            places[[each == kind for each in roles]],
            _node_look(kind, size_pt, 10 if are_few else 4),
        )
        if "copies" in kind:
            sheet.trace(alike, {**_COPIES, "markersize": look["markersize"] * 1.9 + 1, "zorder": 2.5})
        sheet.trace(alike, look | {"zorder": 3})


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
            gap = side / abs(side) * (13 if "copies" in roles[at] else 9)
            centre = places[at] + gap + complex(side.real * half.real, side.imag * half.imag)
            is_inside = half.real < centre.real < _WIDE_PT - half.real
            if is_inside and not any(_within(centre - other, half + its) for other, its in taken):
                nodes_hidden = _within(places - centre, half + size_pt * (0.5 + 0.5j)).sum()
                choices.append((1000 * nodes_hidden + _within(on_links - centre, half).sum(), centre))
        if choices:
            clutter, centre = min(choices, key=lambda choice: choice[0])
            taken.append((centre, half))
            backing = {"facecolor": "white", "alpha": 0.9, "linewidth": 0, "pad": 0.6}
            sheet.write(centre - FONT_PT / 3 * 1j, name, ha="center", bbox=backing if clutter else None)


def _within(offset: Any, half: complex) -> Any:
    return (abs(offset.real) < half.real) & (abs(offset.imag) < half.imag)
