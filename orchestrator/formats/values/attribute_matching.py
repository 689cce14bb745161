"""Chooses the attributes that hold a capacity, cost, latency or cpu, and reads them in our units.

For each of these four *quantities*:

1. If the scenario's `read` names attributes, only those are read.
2. Otherwise the *standard* names are read: those that the first release knew, in `_STANDARD_STEMS`.
3. Where values are still missing, names that only look right are *guessed*, such as max_bw, or a label that
   says OC-48. A guess is used for a capacity or a cpu, unless the scenario writes its own default. Any
   other guess only adds a note that says how to read it, so that no old scenario changes its meaning.

A value's unit is the first of: its own, the scenario's `units`, one in its name or beside it, and a
caption's.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.attributes import ExtraName, Record, is_absent, is_number, stem
from gdcnc.orchestrator.formats.values.captions import unit_from_captions
from gdcnc.orchestrator.formats.values.messages import listed, shown, toml_names
from gdcnc.orchestrator.formats.values.quantities import (
    MBPS,
    has_unit,
    is_unit,
    parse_frequency_unit,
    parse_measure,
    parse_rate,
    parse_time_unit,
)
from gdcnc.orchestrator.formats.values.read_options import ReadOptions
from gdcnc.orchestrator.formats.values.speeds import NUMBERED_LINK, speed_in

_TIME_UNIT = r"(?:in)?((?:m|u|µ|μ|n|milli|micro|nano)?s(?:ec(?:ond)?s?)?)?"
_GUESSED_NAMES = {
    "capacity": re.compile(
        r"(link|edge)?(max|maximum|total|fwd|nominal)?(cap|capacity|bw|bandwidth|speed|(data|bit|line)?rate)(max|total)?"
    ),
    "cost": re.compile(r"(link|edge|unit|routing)?(cost|price)"),
    "latency": re.compile(rf"(?:link|edge)?(?:prop|propagation|oneway)?(?:delay|latency){_TIME_UNIT}"),
    "cpu": re.compile(
        r"(node|max|total)?(v?cpus?|compute|computing|processing|cores|cap|capacity)(cap|capacity|freq|frequency|speed|clock)?"
    ),
}
_LABEL_STEMS = ("linklabel", "label", "linktype", "type", "media", "technology", "description")
_STANDARD_STEMS = {"capacity": attributes.CAPACITY_STEMS, "cost": attributes.COST_STEMS}
_IDENTIFIER_STEMS = {"id", "key", "source", "target", "directed", "multigraph", "index", "linkid", "edgeid"}
_BOOKKEEPING = re.compile(r"used|free|avail|resid|remain|current|reserved|min|graphics|style", re.IGNORECASE)
"""A nested value under such a name, as in used.bw, is not what the link offers."""
_DIGIT_SEPARATOR = re.compile(r"(?<=\d)[\s'’_/]+(?=\d)")
_MOST_NAMES = 500
ROUND_TRIP = re.compile(r"rtt|rtd|round.?trip|two.?way|(?<![a-z])ping", re.IGNORECASE)


class FoundQuantity(NamedTuple):
    """One quantity, for each link or each node."""

    amounts: list[Fraction | None]
    names: list[str | None]
    """The attribute that each amount came from."""
    is_bare: bool
    """Some amounts were read with no unit."""
    suggested_read: tuple[str, ...] = ()
    """If attributes were guessed, the names to write in `read` to get them all."""
    caption_unit: Fraction | None = None
    """The unit that a caption gave to the bare amounts."""


def names_cpu(name: str) -> bool:
    return bool(_GUESSED_NAMES["cpu"].fullmatch(stem(name))) and stem(name) not in attributes.CAPACITY_STEMS


def _leaf(name: str) -> str:
    """The last part of a nested value's name: bw for res.bw."""
    return name.rpartition(".")[2] if isinstance(name, ExtraName) and "(" not in name else name


@dataclass
class AttributeMatcher:
    """Reads quantities from the attributes of all links, or of all nodes."""

    origin: object
    kind: str
    """Either "link" or "node"."""
    records: Sequence[Record]
    options: ReadOptions
    notes: list[str]
    captions: Sequence[str]

    @cached_property
    def _records_by_name(self) -> dict[str, list[Record]]:
        """For each attribute, the records that have a value for it."""
        by_name: dict[str, list[Record]] = {}
        for record in self.records:
            for name, value in record.values.items():
                if not is_absent(value):
                    by_name.setdefault(name, []).append(record)
        return dict(sorted(by_name.items()))

    def read(self, quantity: str) -> FoundQuantity:
        if wanted := self.options.names.get(quantity):
            found = self._gather(quantity, (), [self._name_meant(quantity, name) for name in wanted])
        else:
            found = self._read_standard_or_guessed(quantity)
        if quantity == "cpu" and "cpu" not in self.options.units:
            for name in dict.fromkeys(filter(None, found.names)):
                if (unit := attributes.unit_in(name)) and not is_unit(unit, parse_frequency_unit):
                    self.notes.append(f"{shown(name)} is in no unit of frequency, and 1 was read as 1 GHz")
        scale = found.is_bare and unit_from_captions(self.origin, self.captions, quantity, self.notes)
        if not scale:
            return found
        amounts = [
            amount * scale if amount and name and _is_bare(quantity, record, name) else amount
            for amount, name, record in zip(found.amounts, found.names, self.records)
        ]
        return found._replace(amounts=amounts, is_bare=False, caption_unit=scale)

    def _read_standard_or_guessed(self, quantity: str) -> FoundQuantity:
        stems = _STANDARD_STEMS.get(quantity, ())
        standard = self._gather(quantity, stems, [])
        if None not in standard.amounts:
            return standard
        guesses = [name for name in self._guesses(quantity) if self._is_readable(quantity, name)]
        with_guesses = self._gather(quantity, stems, guesses) if guesses else standard
        if with_guesses.names == standard.names:
            return standard
        used_guesses = [name for name in guesses if name in with_guesses.names]
        suggested = tuple(dict.fromkeys(filter(None, [*standard.names, *used_guesses])))
        count = sum(before != after for before, after in zip(standard.names, with_guesses.names))
        what = f"the {quantity} of {count} {self.kind}(s) under {listed(used_guesses)}"
        if quantity in ("capacity", "cpu") and quantity not in self.options.explicit_keys:
            self.notes.append(
                f"read {what}; to leave it unread, write a {quantity} of your own under [topology]"
            )
            return with_guesses._replace(suggested_read=suggested)
        cure = f"read = {{ {quantity} = {toml_names(suggested)} }}"
        self.notes.append(f"{what} was not read; to read it, write {cure} under [topology]")
        return standard._replace(suggested_read=suggested)

    def _guesses(self, quantity: str) -> list[str]:
        """The names that look as if they hold the quantity, the likeliest first."""
        leaf_stems = {
            name: stem(_leaf(name))
            for name in self._records_by_name
            if not _BOOKKEEPING.search(name.removesuffix(_leaf(name)))
        }
        guesses = [name for name in leaf_stems if _GUESSED_NAMES[quantity].fullmatch(leaf_stems[name])]
        guesses.sort(key=len)
        if quantity == "capacity":
            labels = filter(self._is_speed_label, leaf_stems)
            guesses += sorted(labels, key=lambda name: _LABEL_STEMS.index(leaf_stems[name]))
        return guesses[:10]

    def _name_meant(self, quantity: str, wanted: str) -> str:
        """The attribute that a name in `read` means. A number means the column at that position."""
        names = self._records_by_name
        full_name = f"column {wanted}" if wanted.isdecimal() and wanted not in names else wanted
        matches = (
            [name for name in names if name == full_name]
            or [name for name in names if stem(name) == stem(full_name)]
            or [name for name in names if stem(_leaf(name)) == stem(full_name)]
        )
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{self.origin}: read.{quantity} could mean {listed(matches)}; name one in full")
        there = listed(name for name in names if stem(name) not in _IDENTIFIER_STEMS) or "none"
        raise InputError(
            f"{self.origin}: read.{quantity}: no {self.kind} has {shown(wanted)}; they have {there}"
        )

    def _is_speed_label(self, name: str) -> bool:
        """Whether this is a label that names a speed for some links. A bare number in it is then no speed."""
        if stem(_leaf(name)) not in _LABEL_STEMS:
            return False
        labels = {str(record.values[name]) for record in self._records_by_name[name]}
        return any(map(speed_in, labels)) and not any(map(NUMBERED_LINK.fullmatch, labels))

    def _is_readable(self, quantity: str, name: str) -> bool:
        parse = self._parser(quantity, name)
        try:
            for record in self._records_by_name[name]:
                parse(record)
        except ValueError:
            return False
        return True

    def _parser(self, quantity: str, name: str) -> Callable[[Record], Fraction | None]:
        if quantity == "capacity" and self._is_speed_label(name):
            return lambda record: speed_in(str(record.values[name]))
        unit = self.options.units.get(quantity)
        return lambda record: _parse(quantity, record, name, unit)

    def _gather(self, quantity: str, stems: tuple[str, ...], names: Sequence[str]) -> FoundQuantity:
        """Takes each record's amount from a name with one of `stems`, or else from the first of `names`."""
        parser_for = cache(lambda name: self._parser(quantity, name))
        amounts: list[Fraction | None] = []
        sources: list[str | None] = []
        is_bare = False
        for record in self.records:
            amount, source = None, None
            for name in (attributes.find(record.values, stems) if stems else None, *names):
                if not name or is_absent(record.values.get(name)):
                    continue
                try:
                    amount = parser_for(name)(record)
                except ValueError as error:
                    raise InputError(f"{self.origin}, {record.place}: {name}: {error}") from None
                if amount is not None:
                    source = name
                    is_bare = is_bare or _is_bare(quantity, record, name)
                    break
            amounts.append(amount)
            sources.append(source)
        return FoundQuantity(amounts, sources, is_bare and quantity not in self.options.units)


def names_a_time(name: str) -> bool:
    return bool(
        ROUND_TRIP.search(name) or re.search(r"latency|delay|[_ (\[](ms|us|ns)\b", name, re.IGNORECASE)
    )


def unread_numbers(records: Iterable[Record], read: Iterable[str | None]) -> list[str]:
    """The attributes of these records that were not read, although they hold a number or name a speed."""
    names: set[str] = set()
    for record in records:
        for name, value in record.values.items():
            may_be_speed = stem(name) == "linklabel" and any(map(str.isdigit, str(value)[:200]))
            if len(names) < _MOST_NAMES and (is_number(value) or may_be_speed or speed_in(str(value)[:201])):
                names.add(name)
    return sorted(name for name in names.difference(read) if stem(name) not in _IDENTIFIER_STEMS)


def _parse(quantity: str, record: Record, name: str, unit: Fraction | None) -> Fraction:
    """`unit` is the one that the scenario gives for this quantity."""
    value = record.values[name]
    if quantity == "cost":
        return attributes.parse_cost(value, name, record.mark)
    if quantity == "latency":
        unit = unit or parse_time_unit(_latency_unit(record, name) or "ms")
        return parse_measure(value, record.mark, unit, parse_time_unit)
    if quantity == "cpu":
        unit = unit or parse_frequency_unit(_cpu_unit(record, name) or "GHz")
        return parse_measure(value, record.mark, unit, parse_frequency_unit)
    try:
        unit = unit or attributes.stated_rate_unit(record.values, name) or MBPS
        return parse_rate(value, record.mark, unit)
    except ValueError:
        if speed := speed_in(str(value)[:201]):
            return speed
        raise


def _unit_beside(record: Record, stems: tuple[str, ...]) -> str:
    name = attributes.find(record.values, stems)
    return str(record.values[name]) if name else ""


def _latency_unit(record: Record, name: str) -> str:
    ending = _GUESSED_NAMES["latency"].fullmatch(stem(_leaf(name)))
    ending = ending or re.search(r"[_ ](ms|us|ns|s|km)$", name.lower())
    unit_in_name = attributes.unit_in(name) or (ending and ending[1])
    return unit_in_name or _unit_beside(record, ("latencyunit", "delayunit"))


def _cpu_unit(record: Record, name: str) -> str:
    units = attributes.unit_in(name), _unit_beside(record, ("cpuunit", *attributes.UNIT_STEMS))
    return next((unit for unit in units if is_unit(unit, parse_frequency_unit)), "")


def _is_bare(quantity: str, record: Record, name: str) -> bool:
    value = record.values[name]
    if quantity == "cost" or has_unit(value):
        return False
    if not isinstance(value, Fraction) and not is_number(_DIGIT_SEPARATOR.sub("", str(value)[:100])):
        return False  # A label such as OC-48.
    if quantity == "latency":
        return not _latency_unit(record, name)
    if quantity == "cpu":
        return not _cpu_unit(record, name)
    return not attributes.rate_units(record.values, name)
