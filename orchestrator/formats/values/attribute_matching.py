"""Which attribute holds a capacity, cost, latency or cpu, and what it says.

What the first release read is always read. Anything else is read if `read` names it, or, for a capacity or
cpu under a usual name, if the scenario writes no default of its own.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import tomli_w

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.attributes import is_absent, is_number, stem
from gdcnc.orchestrator.formats.values.captions import stated_scale
from gdcnc.orchestrator.formats.values.quantities import (
    DecimalMark,
    has_unit,
    is_unit,
    parse_frequency_unit,
    parse_measure,
    parse_time_unit,
    shown,
)
from gdcnc.orchestrator.formats.values.read_options import Aside, Reading, Values
from gdcnc.orchestrator.formats.values.speeds import NUMBERED, speed_in

_TIME = r"(?:in)?((?:m|u|µ|μ|n|milli|micro|nano)?s(?:ec(?:ond)?s?)?)?"
_USUAL = {
    "capacity": re.compile(
        r"(link|edge)?(max|maximum|total|fwd|nominal)?(cap|capacity|bw|bandwidth|speed|(data|bit|line)?rate)(max|total)?"
    ),
    "cost": re.compile(r"(link|edge|unit|routing)?(cost|price)"),
    "latency": re.compile(rf"(?:link|edge)?(?:prop|propagation|oneway)?(?:delay|latency){_TIME}"),
    "cpu": re.compile(
        r"(node|max|total)?(v?cpus?|compute|computing|processing|cores|cap|capacity)(cap|capacity|freq|frequency|speed|clock)?"
    ),
}
_LABELS = ("linklabel", "label", "linktype", "type", "media", "technology", "description")
_RELEASED = {"capacity": attributes.CAPACITY, "cost": attributes.COST}
_NO_QUANTITY = {"id", "key", "source", "target", "directed", "multigraph", "index", "linkid", "edgeid"}
_BOOKKEEPING = re.compile(r"used|free|avail|resid|remain|current|reserved|min|graphics|style", re.IGNORECASE)
_MOST_NAMES = 500


class Holder(NamedTuple):
    """A link or a node."""

    values: Values
    mark: DecimalMark
    place: str


class Quantity(NamedTuple):
    amounts: list[Fraction | None]
    names: list[str | None]
    """Where each came from."""
    to_name: tuple[str, ...]
    """What `read` has to name to get all that was found; empty if nothing."""
    is_bare: bool
    """Some were read with no unit."""
    caption_unit: Fraction | None = None
    """What a title made of a bare 1."""


def toml_names(names: Sequence[str]) -> str:
    quoted = [tomli_w.dumps({"key": str(each)}).removeprefix("key = ").rstrip("\n") for each in names]
    return quoted[0] if len(quoted) == 1 else f"[{', '.join(quoted)}]"


def listed(names: Iterable[str]) -> str:
    each = list(names)
    return ", ".join(map(shown, map(str, each[:8]))) + f" and {len(each) - 8} more" * (len(each) > 8)


def names_cpu(name: str) -> bool:
    return bool(_USUAL["cpu"].fullmatch(stem(name))) and stem(name) not in attributes.CAPACITY


def _leaf(name: str) -> str:
    return name.rpartition(".")[2] if isinstance(name, Aside) and "(" not in name else name


class Attributes:
    """Those of all links, or of all nodes."""

    def __init__(
        self,
        origin: object,
        kind: str,
        holders: Sequence[Holder],
        reading: Reading,
        notes: list[str],
        captions: Sequence[str],
    ) -> None:
        self._origin, self._kind, self._holders = origin, kind, holders
        self._reading, self._notes, self._captions = reading, notes, captions

    @cached_property
    def _columns(self) -> dict[str, list[Holder]]:
        columns: dict[str, list[Holder]] = {}
        for holder in self._holders:
            for name, value in holder.values.items():
                if not is_absent(value):
                    columns.setdefault(name, []).append(holder)
        return dict(sorted(columns.items()))

    def read(self, quantity: str) -> Quantity:
        found = self._read(quantity)
        if quantity == "cpu" and "cpu" not in self._reading.units:
            self._note_other_cpu_units(found)
        scale = stated_scale(self._origin, self._captions, quantity, self._notes) if found.is_bare else None
        if scale is None:
            return found
        amounts = [
            amount * scale if amount and name and _is_bare(quantity, holder, name) else amount
            for amount, name, holder in zip(found.amounts, found.names, self._holders)
        ]
        return found._replace(amounts=amounts, is_bare=False, caption_unit=scale)

    def _note_other_cpu_units(self, cpu: Quantity) -> None:
        for name in dict.fromkeys(filter(None, cpu.names)):
            unit = attributes.unit_in(name)
            if unit and not is_unit(unit, parse_frequency_unit):
                self._notes.append(f"{shown(name)} is in no unit of frequency, and 1 was read as 1 GHz")

    def _read(self, quantity: str) -> Quantity:
        if named := self._reading.names.get(quantity):
            return self._gather(quantity, (), [self._column(quantity, each) for each in named])
        released = self._gather(quantity, _RELEASED.get(quantity, ()), [])
        if None not in released.amounts:
            return released
        usual = [name for name in self._usual(quantity) if self._is_readable(quantity, name)]
        whole = self._gather(quantity, _RELEASED.get(quantity, ()), usual) if usual else released
        if whole.names == released.names:
            return released
        used = dict.fromkeys(
            name for name in (*released.names, *sorted(filter(None, whole.names), key=_rank(usual))) if name
        )
        new = [name for name in usual if name in set(whole.names)]
        count = sum(old != name for old, name in zip(released.names, whole.names))
        found = f"the {quantity} of {count} {self._kind}(s) under {listed(new)}"
        if quantity in ("capacity", "cpu") and quantity not in self._reading.written:
            self._notes.append(
                f"read {found}; to leave it unread, write a {quantity} of your own under [topology]"
            )
            return whole._replace(to_name=tuple(used))
        cure = f"read = {{ {quantity} = {toml_names(list(used))} }}"
        self._notes.append(f"{found} was not read; to read it, write {cure} under [topology]")
        return released._replace(to_name=tuple(used))

    def _usual(self, quantity: str) -> list[str]:
        names = [name for name in self._columns if not _BOOKKEEPING.search(name.removesuffix(_leaf(name)))]
        usual = [name for name in names if _USUAL[quantity].fullmatch(stem(_leaf(name)))]
        labels = [
            name for each in _LABELS for name in names if stem(_leaf(name)) == each and self._is_text(name)
        ]
        return (sorted(usual, key=len) + labels * (quantity == "capacity"))[:10]

    def _column(self, quantity: str, wanted: str) -> str:
        plain = f"column {wanted}" if wanted.isdecimal() and wanted not in self._columns else wanted
        tests: list[Callable[[str], bool]] = [
            lambda name: name == plain,
            lambda name: stem(name) == stem(plain),
            lambda name: stem(_leaf(name)) == stem(plain),
        ]
        for test in tests:
            if len(found := list(filter(test, self._columns))) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{self._origin}: read.{quantity} could mean {listed(found)}; name one in full"
                )
        there = listed(name for name in self._columns if stem(name) not in _NO_QUANTITY) or "none"
        raise InputError(
            f"{self._origin}: read.{quantity}: no {self._kind} has {shown(wanted)}; they have {there}"
        )

    def _is_text(self, name: str) -> bool:
        """A label, of which only some may name a speed. Bare numbers in it are then no speeds."""
        texts = {str(holder.values[name]) for holder in self._columns[name]}
        return (
            stem(_leaf(name)) in _LABELS
            and any(map(speed_in, texts))
            and not any(map(NUMBERED.fullmatch, texts))
        )

    def _is_readable(self, quantity: str, name: str) -> bool:
        parse = self._parser(quantity, name)
        with suppress(ValueError):
            return [parse(holder) for holder in self._columns[name]] != []
        return False

    def _parser(self, quantity: str, name: str) -> Callable[[Holder], Fraction | None]:
        unit = self._reading.units.get(quantity)
        if quantity == "capacity" and self._is_text(name):
            return lambda holder: speed_in(str(holder.values[name]))
        if quantity == "capacity":
            return lambda holder: _rate(holder, name, unit)
        if quantity == "latency":
            return lambda holder: _latency(holder, name, unit)
        if quantity == "cpu":
            return lambda holder: _cpu(holder, name, unit)
        return lambda holder: attributes.cost_of(holder.values, name, holder.mark)

    def _gather(self, quantity: str, stems: tuple[str, ...], names: Sequence[str]) -> Quantity:
        parsers: dict[str, Callable[[Holder], Fraction | None]] = {}
        amounts: list[Fraction | None] = []
        sources: list[str | None] = []
        is_bare = False
        for holder in self._holders:
            amount, source = None, None
            for name in (attributes.find(holder.values, stems) if stems else None, *names):
                if name and amount is None and not is_absent(holder.values.get(name)):
                    if name not in parsers:
                        parsers[name] = self._parser(quantity, name)
                    try:
                        amount = parsers[name](holder)
                    except ValueError as error:
                        raise InputError(f"{self._origin}, {holder.place}: {error}") from None
                    source = None if amount is None else name
            amounts.append(amount)
            sources.append(source)
            is_bare = is_bare or bool(source and _is_bare(quantity, holder, source))
        return Quantity(amounts, sources, (), is_bare and quantity not in self._reading.units)

    def unread_numbers(self, places: Iterable[int], read: Iterable[str | None]) -> list[str]:
        """Among these holders. A label with a digit in it may mean a speed."""
        names: set[str] = set()
        for holder in map(self._holders.__getitem__, places):
            for name, value in holder.values.items():
                is_label = stem(name) in _LABELS[:1] and any(map(str.isdigit, str(value)[:200]))
                if len(names) < _MOST_NAMES and (is_number(value) or is_label or speed_in(str(value)[:201])):
                    names.add(name)
        return sorted(name for name in names.difference(read) if stem(name) not in _NO_QUANTITY)


def _rank(usual: Sequence[str]) -> Callable[[str], int]:
    return lambda name: usual.index(name) if name in usual else -1


def _rate(holder: Holder, name: str, unit: Fraction | None) -> Fraction:
    try:
        return attributes.rate_of(holder.values, name, holder.mark, unit)
    except ValueError:
        if speed := speed_in(str(holder.values[name])[:201]):
            return speed
        raise


def _time_unit(name: str) -> str:
    match = _USUAL["latency"].fullmatch(stem(_leaf(name))) or re.search(r"[_ ](ms|us|ns|s|km)$", name.lower())
    return attributes.unit_in(name) or (match and match[1]) or ""


def _unit_beside(holder: Holder, stems: tuple[str, ...]) -> str:
    name = attributes.find(holder.values, stems)
    return str(holder.values[name]) if name else ""


def _latency_unit(holder: Holder, name: str) -> str:
    return _time_unit(name) or _unit_beside(holder, ("latencyunit", "delayunit"))


def _cpu_unit(holder: Holder, name: str) -> str:
    units = attributes.unit_in(name), _unit_beside(holder, ("cpuunit", *attributes.UNIT))
    return next((each for each in units if is_unit(each, parse_frequency_unit)), "")


def _cpu(holder: Holder, name: str, unit: Fraction | None) -> Fraction:
    try:
        unit = unit or parse_frequency_unit(_cpu_unit(holder, name) or "GHz")
        return parse_measure(holder.values[name], holder.mark, unit, parse_frequency_unit)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _latency(holder: Holder, name: str, unit: Fraction | None) -> Fraction:
    try:
        unit = unit or parse_time_unit(_latency_unit(holder, name) or "ms")
        return parse_measure(holder.values[name], holder.mark, unit, parse_time_unit)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _is_bare(quantity: str, holder: Holder, name: str) -> bool:
    value = holder.values[name]
    if quantity == "cost" or has_unit(value) or not _is_amount(value):
        return False
    if quantity == "latency":
        return not _latency_unit(holder, name)
    if quantity == "cpu":
        return not _cpu_unit(holder, name)
    return not attributes.rate_units(holder.values, name)


def _is_amount(value: object) -> bool:
    """Unlike a label such as OC-48. Digits may be grouped by spaces or apostrophes."""
    return isinstance(value, Fraction) or is_number(re.sub(r"(?<=\d)[\s'’_/]+(?=\d)", "", str(value)[:100]))
