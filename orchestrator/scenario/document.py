"""A scenario as it is written: every key, its type and its default.

Each class is one TOML table, and `Document` at the end is the whole file. The functions above them parse
single values. Numbers are exact fractions, so that a saved scenario reads back the same.
"""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator, StrictBool

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.formats.values.quantities import (
    parse_frequency_unit,
    parse_number,
    parse_rate,
    parse_rate_unit,
    parse_time_unit,
    without_noise,
)
from gdcnc.orchestrator.formats.values.read_options import ReadOptions
from gdcnc.orchestrator.formats.values.text import canonical

FORMAT = 1


def shortest_form(number: Fraction) -> int | float | str:
    """The shortest form that reads back as the same number."""
    if number.denominator == 1:
        return int(number)
    nearest = float(number)
    return nearest if Decimal(repr(nearest)).as_integer_ratio() == number.as_integer_ratio() else str(number)


def _positive(value: object) -> Fraction:
    number = parse_number(value)
    if number * limits.NUMBER < 1:
        raise ValueError(f"must be above 0 (at least {1 / limits.NUMBER:g})")
    return number


def _whole_number(value: object) -> int:
    number = without_noise(parse_number(value))
    if number.denominator != 1:
        raise ValueError(f"{value!r} must be a whole number")
    return int(number)


def _count(value: object) -> int:
    if not (number := _whole_number(value)):
        raise ValueError("must be at least 1")
    return number


def _signed(value: object) -> float:
    if isinstance(value, str):
        text = value.strip()
        return -float(parse_number(text[1:])) if text.startswith("-") else float(parse_number(text))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{value!r} is not a number")
    if abs(value) > limits.NUMBER or math.isnan(value):
        raise ValueError(f"must be a number between -{limits.NUMBER:g} and {limits.NUMBER:g}")
    return float(value)


def _decibels(value: object) -> float:
    if abs(number := _signed(value)) > 300:
        raise ValueError("must be between -300 and 300 dB")
    return number


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"{value!r} is not a name: write text in quotes, or a whole number")
    if not 0 < len(str(value)) <= limits.NAME_CHARACTERS:
        raise ValueError(f"a name has 1 to {limits.NAME_CHARACTERS} characters")
    return canonical(str(value))


def _destinations(value: object) -> str | list[str | list[str]]:
    if value == "all":
        return "all"
    if not isinstance(value, list | tuple) or not value or [] in value:
        raise ValueError('must be "all" or a list of nodes, such as ["a", "b"]')
    return [[*map(_name, item)] if isinstance(item, list | tuple) else _name(item) for item in value]


def _demands(value: object) -> int | str:
    return "all" if value == "all" else _count(value)


def _latency(value: object) -> Fraction | str:
    if isinstance(value, str) and value.strip().isalpha():
        if value.strip().lower() != "distance":
            raise ValueError(f'{value!r} is neither a number nor "distance"')
        return "distance"
    return parse_number(value)


def _attribute_names(value: object) -> tuple[str, ...]:
    if not (names := tuple(map(_name, value if isinstance(value, list | tuple) else [value]))):
        raise ValueError("name an attribute or a column")
    return names


def _options(value: object) -> dict[str, Any] | None:
    if not isinstance(value, Mapping):
        raise ValueError("must be a table, such as { threshold = 0.5 }")
    return dict(_plain_data(value)) or None


def _plain_data(value: object, depth: int = 0) -> Any:
    """A copy in plain types, which reads back the same from a saved scenario and can be sent to a node."""
    if depth > limits.NESTING // 2:
        raise ValueError(f"lists or tables are nested over {limits.NESTING // 2} deep")
    if isinstance(value, int):
        return value
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    if isinstance(value, list | tuple):
        return [_plain_data(item, depth + 1) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: _plain_data(item, depth + 1) for key, item in value.items()}
    raise ValueError(f"{value!r} is not a finite number, text, true or false, or a list or table of those")


def _rate_unit(text: str) -> Fraction:
    """A unit such as "kbps", or the rate that a bare 1 stands for, such as 0.001 or "8/3 bps"."""
    if text.strip()[:1].isalpha():
        return parse_rate_unit(text)
    if not (mbps := parse_rate(text)):
        raise ValueError("must be above 0")
    return mbps


def _paths(value: object) -> list[str]:
    paths = list(value) if isinstance(value, list | tuple) else [value]
    if not paths or not all(isinstance(path, str) for path in paths):
        raise ValueError('must be a file or folder in quotes, or a list such as ["a.xml", "b.xml"]')
    return [str(path) for path in paths if path]


def _unit(parse: Callable[[str], Fraction]) -> PlainValidator:
    return PlainValidator(lambda value: parse(str(value)))


AttributeNames = Annotated[Any, PlainValidator(_attribute_names)]
_in_shortest_form = PlainSerializer(shortest_form)
Number = Annotated[Fraction, PlainValidator(parse_number), _in_shortest_form]
Positive = Annotated[Fraction, PlainValidator(_positive), _in_shortest_form]
Rate = Annotated[Fraction, PlainValidator(parse_rate), _in_shortest_form]
Whole = Annotated[int, PlainValidator(_whole_number)]
Count = Annotated[int, PlainValidator(_count)]
Signed = Annotated[float, PlainValidator(_signed)]
Decibels = Annotated[float, PlainValidator(_decibels)]
Name = Annotated[str, PlainValidator(_name)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class NodeTable(Table):
    name: Name
    cpu: Number = Fraction(0)
    cpu_cost: Number = Fraction(0)
    radio: Literal["ue", "es"] | None = None
    position: tuple[Signed, Signed] | None = None
    power_w: Number | None = None
    energy_cost: Number = Fraction(0)
    buffer: Number | None = None


class LinkTable(Table):
    tail: Name = Field(alias="from")
    head: Name = Field(alias="to")
    capacity: Rate | None = None
    cost: Number = Fraction(0)
    latency_ms: Number = Fraction(0)
    directed: StrictBool = False


class ReadTable(Table):
    capacity: AttributeNames = ()
    cost: AttributeNames = ()
    latency: AttributeNames = ()
    cpu: AttributeNames = ()
    time: AttributeNames = ()
    tail: Name | None = Field(default=None, alias="from")
    head: Name | None = Field(default=None, alias="to")


class UnitsTable(Table):
    capacity: Annotated[Any, _unit(_rate_unit)] = None
    latency: Annotated[Any, _unit(parse_time_unit)] = None
    demands: Annotated[Any, _unit(_rate_unit)] = None
    cpu: Annotated[Any, _unit(parse_frequency_unit)] = None


class TopologyTable(Table):
    file: str | None = None
    name: str | None = None
    graph: dict[str, Any] | None = None
    capacity: Rate = Fraction(1000)
    cost: Number = Fraction(0)
    latency_ms: Annotated[Any, PlainValidator(_latency)] = Fraction(0)
    cpu: Number = Fraction(0)
    cpu_cost: Number = Fraction(0)
    buffer: Number | None = None
    demands: Annotated[Any, PlainValidator(_demands)] = None
    demands_file: Annotated[Any, PlainValidator(_paths)] = ()
    step_slots: Count | None = None
    group_demands: Literal["pair", "destination"] = "pair"
    read: ReadTable = ReadTable()
    units: UnitsTable = UnitsTable()
    directed: StrictBool | None = None
    sheet: Name | None = None
    demands_sheet: Name | None = None
    ends_by: Literal["id", "name"] | None = None

    def reading(self) -> ReadOptions:
        ends = {"from": self.read.tail, "to": self.read.head}
        return ReadOptions(
            names={key: names for key, names in self.read if isinstance(names, tuple) and names},
            units={key: unit for key, unit in self.units if unit},
            directed=self.directed,
            explicit_keys=frozenset(self.model_fields_set),
            ends={side: column for side, column in ends.items() if column},
            ends_by=self.ends_by,
            sheet=self.sheet,
            demands_sheet=self.demands_sheet,
            plays_series=self.step_slots is not None,
        )


class FunctionTable(Table):
    scaling: Positive = Fraction(1)
    workload: Positive
    hosts: list[Name] | Literal["all"] = "all"
    call: Name | None = None


class ServiceTable(Table):
    name: Name
    sources: dict[Name, Rate] = Field(min_length=1)
    destinations: Annotated[Any, PlainValidator(_destinations)]
    functions: list[FunctionTable] = Field(default=[], max_length=limits.STAGES)
    deadline_ms: Number | None = None
    arrivals: str = "poisson"
    recorded: dict[Name, str] | None = None
    on_slots: Count = 50
    off_slots: Count = 50
    trees: list[Any] = Field(default=[], max_length=limits.TREES)


class WirelessTable(Table):
    bandwidth_mhz: Positive = Fraction(100)
    carrier_ghz: Positive = Fraction(30)
    range_m: Positive = Fraction(150)
    shadowing_db: Number = Fraction("8.2")
    noise_dbm_hz: Decibels = -174
    antenna_gain_db: Decibels = 0
    area_m: Positive = Fraction(200)
    step_m: Number = Fraction("0.01")
    power: Literal["optimal", "uniform"] = "optimal"


EVENT_FORMS = ({"link", "capacity"}, {"node", "cpu"}, {"node", "up"}, {"service", "source", "rate"})
"""The keys that together say what an event changes."""


class EventTable(Table):
    slot: Whole
    link: tuple[Name, Name] | None = None
    capacity: Rate | None = None
    node: Name | None = None
    cpu: Number | None = None
    up: StrictBool | None = None
    service: Name | None = None
    source: Name | None = None
    rate: Rate | None = None
    then: str | None = None
    planned: StrictBool = True
    cause: Literal["process"] | None = None


class ControlTable(Table):
    algorithm: str = "gdcnc"
    V: Number = Fraction(0)
    eta: Number | None = None
    tolerance: Number | None = None
    fill: StrictBool | None = None
    order: Literal["fifo", "lifo"] | None = None
    bias_tolerance: Number | None = None
    toll_slots: Count | None = None
    trees: Count = 1
    cluster_by: Literal["position", "capacity", "cost"] | None = None
    normalize: StrictBool = False
    state: Literal["changes", "everything"] = "changes"
    routes: Literal["named", "full"] | None = None
    options: Annotated[Any, PlainValidator(_options)] = None


class RunTable(Table):
    slots: Count = 10_000
    warmup: Whole | None = None
    seed: Whole = 1
    load: Number = Fraction(1)
    window: Count | None = None


class Document(Table):
    format: Count = FORMAT
    name: Name | None = None
    slot_ms: Positive = Fraction(1)
    packet_bits: Positive = Fraction(1000)
    topology: TopologyTable | None = None
    nodes: list[NodeTable] = Field(default=[], max_length=limits.NODES)
    links: list[LinkTable] = Field(default=[], max_length=limits.LINKS)
    services: list[ServiceTable] = []
    wireless: WirelessTable = WirelessTable()
    events: list[EventTable] = []
    control: ControlTable = ControlTable()
    run: RunTable = RunTable()

    def as_written(self) -> dict[str, Any]:
        """The document as plain data, to save as TOML or to parse again."""
        written = self.model_dump(by_alias=True, exclude_none=True)
        for event in written["events"]:
            if event["planned"]:
                del event["planned"]
        return written
