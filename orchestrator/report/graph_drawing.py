"""Drawing the network: links by their load, and nodes by what they do.

A place is a complex number x + iy, in points from the middle of the drawing. Loads are shown in four *bands*
of equal width, and that width is chosen to suit the busiest link. In a large network lines get thinner,
arrows are left out, and only sources and destinations are named.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gdcnc.orchestrator.report.labels import fitted, width_pt
from gdcnc.orchestrator.report.layout import Coordinates, place_nodes
from gdcnc.orchestrator.report.roles import node_roles
from gdcnc.orchestrator.report.theme import LegendEntry, add_title_and_legend

_WIDTH_PT = 820.0
_MARGIN_PT = 36.0
_MOST_NAMES = 40
_MOST_ARROWS = 200
# The colour and width of an idle link, then of each band of load.
_BANDS = (("#b8b8b8", 0.7), ("#5ab4c8", 1.3), ("#2f86c0", 2.0), ("#27479e", 2.8), ("#2b0a4d", 3.6))
_BAND_WIDTHS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25)
_TOP_BAND = len(_BANDS) - 1
_RADIO_DASHES = (0, (2, 1.5))
# By whether a node is a source, and whether it is a destination.
_SHAPES = {(True, False): "^", (False, True): "s", (True, True): "D", (False, False): "o"}
_COPY_RING: dict[str, Any] = {"marker": "o", "mfc": "#ffd9a8", "mec": "#d55e00", "mew": 0.8, "ls": ""}


def draw_network(network: Mapping[str, Any]) -> tuple[Figure, list[list[float]]]:
    """Also returns where each node was drawn, in percent of the figure from its left and its top."""
    nodes, roles = network["nodes"], node_roles(network)
    index = {node["name"]: number for number, node in enumerate(nodes)}
    links = {(index[link["from"]], index[link["to"]]): link for link in network["links"]}
    pairs = sorted({(min(ends), max(ends)) for ends in links})
    places = place_nodes([node["position"] for node in nodes], pairs)
    width, height = np.ptp(places.real), np.ptp(places.imag)
    places -= complex(places.real.min() + width / 2, places.imag.min() + height / 2)
    most_width_pt, most_height_pt = _WIDTH_PT - 4 * _MARGIN_PT, min(160 + 18 * len(nodes), 600)
    places /= max(width / most_width_pt, height / most_height_pt) or 1

    figure = Figure((_WIDTH_PT / 72, (np.ptp(places.imag) + 2.5 * _MARGIN_PT) / 72))
    axes = figure.add_subplot()
    axes.set_axis_off()
    in_use = sum(bool(link["load"]) for link in links.values())
    legend = [*_draw_links(axes, links, places, in_use), *_draw_nodes(axes, places, roles)]
    title = "Links by the share of their capacity in use after warm-up" if in_use else "The network"
    if in_use > _MOST_ARROWS:
        title += ", in the busier direction"
    add_title_and_legend(figure, axes, title, legend)
    axes.set(xlim=axes.bbox.width * np.array([-0.5, 0.5]), ylim=axes.bbox.height * np.array([-0.5, 0.5]))
    _draw_names(axes, list(index), places, roles, pairs)
    shares = (axes.transData - figure.transFigure).transform(np.column_stack([places.real, places.imag]))
    return figure, (shares * [100, -100] + [0, 100]).tolist()


def _link_style(band: int, is_radio: bool, thinning: float) -> dict[str, Any]:
    colour, width = _BANDS[band]
    return {"color": colour, "lw": max(width * thinning, 0.4), "ls": _RADIO_DASHES if is_radio else "-"}


def _draw_links(
    axes: Axes, links: Mapping[tuple[int, int], Mapping[str, Any]], places: Coordinates, in_use: int
) -> Iterator[LegendEntry]:
    """Of two opposite links without arrows, only the busier is drawn."""
    loads = {ends: link["load"] or 0 for ends, link in links.items()}
    top_load = max(loads.values(), default=0)
    band_width = next((width for width in _BAND_WIDTHS if top_load <= _TOP_BAND * width), _BAND_WIDTHS[-1])
    thinning = min(max(math.sqrt(0.75 * _MOST_ARROWS / max(in_use, len(places))), 0.25), 1)
    # Links that look alike are one line with gaps, which is much quicker to draw than one line each.
    strokes: dict[tuple[int, bool], list[complex]] = defaultdict(list)
    for (start, end), link in links.items():
        load, load_back = loads[start, end], loads.get((end, start), -1)
        has_arrow = load > 0 and in_use <= _MOST_ARROWS
        if not has_arrow and (load, start) < (load_back, end):
            continue
        band, tail, head = min(math.ceil(load / band_width), _TOP_BAND), places[start], places[end]
        if has_arrow and tail != head:
            colour, line_pt = _BANDS[band]
            half_width_pt, direction = line_pt * thinning / 2, (head - tail) / abs(head - tail)
            if load_back > 0:  # Both directions are in use, so each keeps to its right.
                shift = -1j * direction * (half_width_pt + 0.7)
                tail, head = tail + shift, head + shift
            _draw_arrowhead(axes, tail, head, direction * (half_width_pt + 2.6 * thinning), colour)
        strokes[band, link["radio"]] += [tail, head, math.nan]
    for (band, is_radio), ends in sorted(strokes.items()):
        axes.plot(np.real(ends).round(2), np.imag(ends).round(2), **_link_style(band, is_radio, thinning))

    if in_use < len(links):
        is_measured = any(link["load"] is not None for link in links.values())
        yield "idle link" if is_measured else "link", Line2D([], [], **_link_style(0, False, thinning))
    if in_use:
        for band in range(1, _TOP_BAND + 1):
            low, high = 100 * band_width * (band - 1), 100 * band_width * band
            label = f"over {low:g}%" if band == _TOP_BAND else f"{low:g} to {high:g}%"
            yield label, Line2D([], [], **_link_style(band, False, thinning))
    if any(link["radio"] for link in links.values()):
        yield "radio link", Line2D([], [], color="#666666", lw=1.3, ls=_RADIO_DASHES)


def _draw_arrowhead(axes: Axes, tail: complex, head: complex, half_base: complex, colour: str) -> None:
    """`half_base` points along the link, and is half as long as the arrowhead is wide."""
    if abs(head - tail) > 8 * abs(half_base):
        corners = tail + 0.6 * (head - tail) + half_base * np.array([2.2, 1j, -1j])
        axes.fill(corners.real, corners.imag, color=colour, lw=0, zorder=2.1)


def _node_style(roles: Sequence[str], size_pt: float, endpoint_pt: float) -> dict[str, Any]:
    """Sources and destinations are at least `endpoint_pt` large, so that they are easy to find in a crowd."""
    shape = _SHAPES["source" in roles, "destination" in roles]
    edge_pt = 0.6
    if _is_endpoint(roles):
        size_pt, edge_pt = max(size_pt, endpoint_pt), 1.1
    size_pt *= 1.2 if shape == "^" else 0.9  # A triangle looks smaller than it is.
    fill = "#009e73" if "processor" in roles else "white"
    return {"marker": shape, "ms": size_pt, "mfc": fill, "mec": "#222222", "mew": edge_pt, "ls": ""}


def _is_endpoint(roles: Sequence[str]) -> bool:
    return "source" in roles or "destination" in roles


def _draw_nodes(axes: Axes, places: Coordinates, roles: Sequence[tuple[str, ...]]) -> Iterator[LegendEntry]:
    size_pt = min(max(90 / math.sqrt(len(places)), 3.0), 10.0)
    endpoint_pt = 10 if sum(map(_is_endpoint, roles)) <= _MOST_NAMES else 4
    # A kind of node is a combination of roles. Sources are drawn last, on top.
    kinds = sorted(set(roles), key=lambda kind: ("source" in kind, "destination" in kind, kind))
    for kind in kinds:
        alike = places[[of_node == kind for of_node in roles]]
        style = _node_style(kind, size_pt, endpoint_pt)
        if "copies" in kind:
            axes.plot(alike.real, alike.imag, ms=style["ms"] * 1.9 + 1, zorder=2.5, **_COPY_RING)
        axes.plot(alike.real, alike.imag, zorder=2.6, **style)
    for listed in (["source"], ["destination"], ["source", "destination"], ["processor"]):
        if any(set(listed) <= set(kind) for kind in kinds):
            yield " and ".join(listed), Line2D([], [], **_node_style(listed, 8, 8))
    if any("copies" in kind for kind in kinds):
        yield "makes copies", Line2D([], [], ms=12, **_COPY_RING)


def _draw_names(
    axes: Axes,
    names: Sequence[str],
    places: Coordinates,
    roles: Sequence[Sequence[str]],
    pairs: Sequence[tuple[int, int]],
) -> None:
    """Each name goes on the side of its node where it hides least. Sources choose first."""
    is_crowd = len(names) > _MOST_NAMES
    named = [node for node, of_node in enumerate(roles) if _is_endpoint(of_node) or not is_crowd]
    named.sort(key=lambda node: ("source" not in roles[node], not _is_endpoint(roles[node])))
    if is_crowd:
        named = named[: _MOST_NAMES // 2]
    tails, heads = places[np.array(pairs, int).reshape(-1, 2).T]
    points_on_links = np.linspace(tails, heads, 8 if is_crowd else 60).ravel()
    # A name's box is its centre, and the offset from there to its upper right corner.
    boxes: list[tuple[complex, complex]] = []
    for node in named:
        name = fitted(names[node], 110)
        corner = complex(width_pt(name) / 2 + 1, 5.5)
        choices = []
        for side in (1j, -1j, 1, -1, 1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j):
            gap = side / abs(side) * (13 if "copies" in roles[node] else 9)
            centre = places[node] + gap + complex(side.real * corner.real, side.imag * corner.imag)
            is_inside = abs(centre.real) + corner.real < _WIDTH_PT / 2
            overlaps = (_is_in_box(centre - other, corner + its_corner) for other, its_corner in boxes)
            if is_inside and not any(overlaps):
                nodes_hidden = _is_in_box(places - centre, corner + 4 + 4j).sum()
                links_hidden = _is_in_box(points_on_links - centre, corner).sum()
                choices.append((1000 * nodes_hidden + links_hidden, centre))
        if choices:
            clutter, centre = min(choices, key=lambda choice: choice[0])
            boxes.append((centre, corner))
            backing = {"facecolor": "white", "alpha": 0.9, "linewidth": 0, "pad": 0.6} if clutter else None
            axes.text(centre.real, centre.imag, name, ha="center", va="center", bbox=backing)


def _is_in_box(offset: Any, corner: complex) -> Any:
    return (abs(offset.real) < corner.real) & (abs(offset.imag) < corner.imag)
