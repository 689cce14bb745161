"""Settles which links are one-way.

The scenario's `directed` decides if it is given, and otherwise what the file states about each link. Where
the file states nothing, the list's shape decides: if most links also appear reversed, each is one-way.
"""

from collections.abc import Sequence
from typing import NamedTuple

from gdcnc.orchestrator.formats.values.messages import counted

Ends = tuple[str, str]

_MIRRORED_SHARE = 0.8
"""A list of one-way links may hold a few with no way back. Parallel links are seldom written reversed."""


class Direction(NamedTuple):
    """One link's direction. `directed` is None where the file does not state it."""

    directed: bool | None = None
    evidence: str = ""
    """What showed it, such as "arrowheads", if that is indirect enough to deserve a note."""
    is_reversed: bool = False


def direction_by_arrows(at_source: bool, at_target: bool) -> Direction:
    """For a drawing in which every edge counts as directed, while its arrowheads show what is meant."""
    if at_target and not at_source:
        return Direction(True)
    return Direction(at_source != at_target, "arrowheads", is_reversed=at_source)


def settle_directions(
    links: Sequence[Ends], stated: Sequence[Direction], directed: bool | None, notes: list[str]
) -> list[Direction]:
    """`directed` is the scenario's key."""
    if directed is not None:
        return [Direction(directed)] * len(links)
    unstated = [ends for ends, way in zip(links, stated) if way.directed is None and ends[0] != ends[1]]
    mirrored = count_mirrored(unstated)
    are_one_way = bool(unstated) and mirrored >= _MIRRORED_SHARE * len(unstated)
    if are_one_way:
        notes.append(
            f"{mirrored} of {len(unstated)} links are listed both ways, so each was read as one-way; "
            "directed = false under [topology] reads each as two-way, and adds the pairs"
        )
    settled = [Direction(are_one_way) if way.directed is None else way for way in stated]
    two_way = [ends for ends, way in zip(links, settled) if not way.directed and ends[0] != ends[1]]
    if twice := count_mirrored(two_way):
        notes.append(
            f"{twice} of {len(two_way)} two-way links are listed both ways, and each counts in both "
            "directions; if each means one, set directed = true under [topology]"
        )
    for evidence in dict.fromkeys(way.evidence for way in settled if way.evidence):
        one_way = sum(bool(way.directed) for way in settled)
        overruling = "true" if evidence == "arrowheads" else "false"
        notes.append(
            f"going by the {evidence}, {one_way} of {counted(len(settled), 'link')} were read as one-way and "
            f"the rest as two-way; directed = {overruling} under [topology] takes no notice of that"
        )
    return settled


def count_mirrored(links: Sequence[Ends]) -> int:
    """How many links also appear with their ends swapped."""
    distinct = set(links)
    return sum((head, tail) in distinct for tail, head in links)
