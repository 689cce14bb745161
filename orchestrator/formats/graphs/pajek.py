"""Pajek's .net: vertices numbered from 1, then two-way edges or one-way arcs with a weight."""

import re

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction
from gdcnc.orchestrator.formats.graphs.lines import parse_count, words_by_line
from gdcnc.orchestrator.formats.values.attributes import is_number
from gdcnc.orchestrator.formats.values.messages import require_within, shown

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SECTIONS = ("*network", "*vertices", "*edges", "*arcs", "*edgeslist", "*arcslist")


def read_pajek(text: str, builder: Builder) -> None:
    section, count = "", 0
    for place, spaced in words_by_line(builder.origin, text):
        words = [quoted or bare for quoted, bare in _WORD.findall(" ".join(spaced))]
        if spaced[0].startswith("%"):
            continue
        with builder.at(place):
            if spaced[0].startswith("*"):
                _add_unlisted_vertices(count, builder)
                section = words[0].lower()
                if section not in _SECTIONS:
                    raise ValueError(
                        f"Pajek's {shown(words[0])} is not read; save the links as *Edges or *Arcs"
                    )
                if section == "*vertices":
                    count = parse_count(words[1] if words[1:] else "")
                    require_within(count, limits.NODES, "nodes")
            elif section == "*vertices":
                label_and_position = dict(zip(("label", "x", "y"), words[1:]))
                builder.add_node(words[0], _named_values(words[5:]) | label_and_position, ".")
            elif section in _SECTIONS[2:]:
                _add_links(section, words, builder)
            else:
                raise ValueError("is in no section of Pajek; put *Vertices above it")
    if not count:
        raise InputError(f"{builder.origin}: is Pajek with no *Vertices; check that it is complete")


def _add_unlisted_vertices(count: int, builder: Builder) -> None:
    if len(builder.labels) < count:
        for number in range(1, count + 1):
            builder.ensure_node(str(number))


def _add_links(section: str, words: list[str], builder: Builder) -> None:
    direction = Direction(section.startswith("*arcs"))
    if section.endswith("list"):
        for head in words[1:]:
            builder.add_link(words[0], head, {}, direction)
        return
    tail, head, *rest = words if len(words) > 1 else [*words, ""]
    weight = {"weight": rest.pop(0)} if rest and is_number(rest[0]) else {}
    builder.add_link(tail, head, weight | _named_values(rest), direction, ".")


def _named_values(words: list[str]) -> dict[str, str]:
    return dict(zip(words[::2], words[1::2]))
