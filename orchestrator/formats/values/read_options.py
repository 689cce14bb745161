"""What a scenario says about how to read its topology, and a link as it stands in the file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from gdcnc.orchestrator.formats.values.quantities import DecimalMark

Values = Mapping[str, object]


@dataclass(frozen=True)
class Reading:
    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For capacity, cost, latency, cpu or time: the attributes to read, the first that has a value."""
    units: Mapping[str, Fraction] = field(default_factory=dict)
    """For capacity, latency, cpu or demands: the Mbps, ms or GHz in a bare 1."""
    directed: bool | None = None
    written: frozenset[str] = frozenset()
    """The defaults that the scenario writes out. What the first release did not read never overrides them."""
    ends: Mapping[str, str] = field(default_factory=dict)
    """For "from" and "to": the column of a table."""
    ends_by: str | None = None
    """Whether a table's cells are the "id" or the "name" of nodes."""
    sheet: str | None = None
    demands_sheet: str | None = None
    is_new: bool = False
    """`init` is writing the scenario, so no earlier release has read the files for it."""


class Aside(str):
    """The name of a value that the first release did not see: a nested one, or a further column."""

    __slots__ = ()


class Said(NamedTuple):
    """What a file says of one link's direction."""

    directed: bool | None = None
    by: str = ""
    """The sign that says so, if the first release took no notice of it."""
    is_reversed: bool = False


class WrittenLink(NamedTuple):
    source: str
    target: str
    values: Values
    said: Said
    mark: DecimalMark
    place: str


def flattened(values: Values, prefix: str = "") -> dict[str, object]:
    """A nested value is named by its path, as in res.bw."""
    flat: dict[str, object] = {}
    for key, value in values.items():
        if isinstance(value, dict):
            flat |= flattened(value, f"{prefix}{key}."[-200:])
        else:
            flat[Aside(f"{prefix}{key}") if prefix else str(key)] = value
    return flat
