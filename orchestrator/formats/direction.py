"""Whether a file lists arcs or two-way links: by the scenario's word, the file's, or else its shape."""

from collections.abc import Sequence

from gdcnc.orchestrator.formats.topology import counted
from gdcnc.orchestrator.formats.values.read_options import Said, WrittenLink

_MIRRORED = 0.8
"""A list of arcs may hold a few one-way links. Parallel links are seldom written back to front."""


def by_arrows(at_source: bool, at_target: bool) -> Said:
    """Of a line in a drawing whose edges all count as directed."""
    return (
        Said(True) if at_target and not at_source else Said(at_source != at_target, "arrowheads", at_source)
    )


def directions(links: Sequence[WrittenLink], overruled: bool | None, notes: list[str]) -> list[Said]:
    if overruled is not None:
        return [Said(overruled)] * len(links)
    silent = [link[:2] for link in links if link.said.directed is None and link.source != link.target]
    are_arcs = bool(silent) and _mirrored(silent) >= _MIRRORED * len(silent)
    if are_arcs:
        notes.append(
            f"{_mirrored(silent)} of {len(silent)} links are listed both ways, so each was read as one-way; "
            "directed = false under [topology] reads each as two-way, and adds the pairs"
        )
    taken = [link.said if link.said.directed is not None else Said(are_arcs) for link in links]
    two_way = [
        link[:2] for link, said in zip(links, taken) if not said.directed and link.source != link.target
    ]
    if twice := _mirrored(two_way):
        notes.append(
            f"{twice} of {len(two_way)} two-way links are listed both ways, and each counts in both "
            "directions; if each means one, set directed = true under [topology]"
        )
    for sign in dict.fromkeys(said.by for said in taken if said.by):
        one_way = sum(bool(said.directed) for said in taken)
        notes.append(
            f"going by the {sign}, {one_way} of {counted(len(taken), 'link')} were read as one-way and the "
            f"rest as two-way; directed = {'true' if sign == 'arrowheads' else 'false'} under [topology] "
            "takes no notice of that"
        )
    return taken


def _mirrored(ends: Sequence[tuple[str, str]]) -> int:
    listed = set(ends)
    return sum((head, tail) in listed for tail, head in ends)
