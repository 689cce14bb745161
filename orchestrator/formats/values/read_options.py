"""What a scenario's `[topology]` table says about how to read its files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction


@dataclass(frozen=True)
class ReadOptions:
    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """From `read`: for capacity, cost, latency, cpu or time, the attributes to try, in order."""
    units: Mapping[str, Fraction] = field(default_factory=dict)
    """For capacity, latency, cpu or demands: the Mbps, ms or GHz that a bare 1 stands for."""
    directed: bool | None = None
    """If given, it overrules what the file says about direction."""
    explicit_keys: frozenset[str] = frozenset()
    """The keys that the scenario writes out. No attribute that is merely guessed overrides such a default."""
    ends: Mapping[str, str] = field(default_factory=dict)
    """For "from" and "to": the column of a table that holds that end of each link."""
    ends_by: str | None = None
    """Whether a table refers to nodes by their "id" or their "name"."""
    sheet: str | None = None
    demands_sheet: str | None = None
    plays_series: bool = False
    """Whether a series of demands is played in time. Otherwise its mean is used."""
    refuses_ambiguity: bool = False
    """True for `init`. An existing scenario must keep its meaning, so it gets a note and no refusal."""
