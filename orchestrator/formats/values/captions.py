"""The units that a table's caption states, as in "Link capacities in Gbps".

A caption is the text around a table: its title, comments and the name of its sheet. Its unit holds only
for bare numbers, which have none in their cell, their column's name or the scenario's `units`.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.values import quantities
from gdcnc.orchestrator.formats.values.messages import shown
from gdcnc.orchestrator.formats.values.quantities import is_rate_unit, is_unit


class _Subject(NamedTuple):
    """A quantity that a caption may speak of."""

    words: str
    """A pattern for the words that name it."""
    scale_of: Callable[[str], Fraction]
    must_be_named: bool = False
    """A unit of time alone says too little: it may be how often something was measured."""


_SUBJECTS = {
    "capacity": _Subject(r"capacit|bandwidth|speed|\bbw\b|link", quantities.parse_rate_unit),
    "demands": _Subject(r"demand|traffic|flow|load", quantities.parse_rate_unit),
    "cpu": _Subject(r"cpu|process|comput", quantities.parse_frequency_unit),
    "latency": _Subject(r"latenc|delay", quantities.parse_time_unit, must_be_named=True),
    "time": _Subject(r"time|slot", quantities.parse_duration_unit, must_be_named=True),
}
_MOST_CHARACTERS = 20_000
_CLAUSE_END = re.compile(r"[\n,;|\t]|\.(?:\s|$)|\band\b|(?<=[)\]])")
_WORD = re.compile(r"[^\W\d_]+(?:/[^\W\d_]+)?")
_SPELLED_RATE = re.compile(
    r"\b(?:([kmgt])(?:ilo|ega|iga|era)?[- ]?)?(bit|byte)s?(?: per |/)s(?:ec(?:ond)?)?\b", re.IGNORECASE
)
_INTRODUCES_A_UNIT = re.compile(
    r"(?:^\W*|[(\[:=]|\s[–-]\s|\b(?:in|en|units?|units of|are|is|values|rates?|matrix|capacit\w+"
    r"|bandwidths?|speeds?|demands?|traffic|cpus?|latenc\w+|delays?))[\s_]*$",
    re.IGNORECASE,
)
_CLEARLY_A_RATE = re.compile(r"(?i:ps|/s|/sec|[kmgt](?:bit|byte)s?)$|^[kKMGT][bB]$")
_ENDS_IN_PER = re.compile(r"(?:\bper|/)\s*$", re.IGNORECASE)
_ENDS_IN_A_NUMBER = re.compile(r"\d[\s-]*$")


def unit_from_captions(
    origin: object, captions: Sequence[str], quantity: str, notes: list[str], is_trace: bool = False
) -> Fraction | None:
    """The unit that the first caption with one states for a quantity, as Mbps, ms or GHz."""
    cure = "put the unit in the column's name"
    if not is_trace:
        cure += f', or write units = {{ {quantity} = "UNIT" }} under [topology]'
    for caption in captions:
        mentions = list(_mentions(caption[:_MOST_CHARACTERS], quantity))
        stated = [unit for unit, is_stated in mentions if is_stated]
        try:
            scales = {_SUBJECTS[quantity].scale_of(unit): unit for unit in stated}
        except ValueError as error:
            raise InputError(f"{origin}, in the title: {error}") from None
        if len(scales) > 1:
            raise InputError(f"{origin}: the title gives {' and '.join(scales.values())} as units; {cure}")
        if scales:
            notes.append(f"the unit of the {quantity}, {stated[0]}, was taken from the title")
            return next(iter(scales))
        if mentions:
            notes.append(
                f"the title mentions {shown(mentions[0][0])}, which was not taken for the unit of the "
                f"{quantity}; if it is, {cure}"
            )
    return None


def _mentions(caption: str, quantity: str) -> Iterator[tuple[str, bool]]:
    """Each unit that may be the quantity's, and whether it is stated as one, unlike in "10 Gbps ring"."""
    subject = _SUBJECTS[quantity]
    caption = _SPELLED_RATE.sub(lambda match: f"{match[1] or ''}{match[2].lower()}/s", caption)
    named: set[str] = set()
    for line in caption.split("\n"):
        for clause in _CLAUSE_END.split(line):
            # In "Capacities and demands, in Gbps", the unit is that of all that was named before it.
            named |= {name for name, other in _SUBJECTS.items() if re.search(other.words, clause, re.I)}
            units = [word for word in _WORD.finditer(clause) if _is_any_unit(word[0])]
            for word in units:
                before = clause[: word.start()][-40:]
                if _is_about(quantity, named) and _is_unit_of(subject, word[0]):
                    if _ENDS_IN_A_NUMBER.search(before):
                        yield word[0], False
                    elif not _ENDS_IN_PER.search(before):
                        yield word[0], bool(_INTRODUCES_A_UNIT.search(before))
            if units:
                named = set()
        named = set()


def _is_about(quantity: str, named: set[str]) -> bool:
    """Whether a unit may be this quantity's, given the quantities that the words before it have named."""
    if _SUBJECTS[quantity].must_be_named:
        return quantity in named
    other_rate = {"capacity": "demands", "demands": "capacity"}.get(quantity)
    return quantity in named or other_rate not in named


def _is_unit_of(subject: _Subject, word: str) -> bool:
    if subject.scale_of is quantities.parse_rate_unit:
        return is_rate_unit(word) and bool(_CLEARLY_A_RATE.search(word))
    return is_unit(word, subject.scale_of)


def _is_any_unit(word: str) -> bool:
    return any(_is_unit_of(subject, word) for subject in _SUBJECTS.values())
