"""The tolerances at which each algorithm runs, and the one that stands for it in the headline.

A tolerance is the change in a queue above which it is advertised. A larger one saves bytes and may cost
delay, so one setting proves little. An algorithm that has a default tolerance, such as `tempo`, keeps it in
the headline. Any other, such as GDCNC or UCNC, is given its best one. That is picked on trial seeds, since
picking it on the reported ones would reward luck.
"""

from collections.abc import Sequence
from statistics import fmean

from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.scales import eta_for
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.overhead.design import Design
from gdcnc.orchestrator.studies.rows import Row, grouped

MOST_EXTRA_DELAY = 0.1
"""The best tolerance sends the fewest control bytes, of those within this share of the least delay."""

# In etas.
_ALONG_THE_AXIS = 0, 0.25, 0.5, 1, 2, 4
_WITH_NO_AXIS = 0, 0.5, 2
_TRIED = 0.5, 1, 2, 4


def _rounded(packets: float) -> float:
    return float(f"{packets:.4g}")


class Tolerances:
    """On one network, in packets."""

    def __init__(self, scenario: Scenario, against: str | None, design: Design) -> None:
        self._fabric, self._written = Fabric(scenario), scenario.document.control.tolerance
        self._against, self._is_given = against, design.sets("tolerance")
        self._values = sorted(set(design.values)) if against == "tolerance" else []

    def _in_packets(self, etas: Sequence[float], algorithm: str) -> list[float]:
        """All algorithms share GDCNC's eta here, except one whose eta follows the traffic."""
        known = algorithm_named(algorithm)
        eta = eta_for(self._fabric, known) if known.follows_traffic else self._fabric.eta()
        return [_rounded(share * eta) for share in etas]

    def usual(self, algorithm: str) -> float:
        """As written, or the algorithm's default, or eta / 2."""
        if self._written is not None:
            usual = float(self._written)
        else:
            known = algorithm_named(algorithm)
            usual = _rounded((float(known.defaults.tolerance_etas) or 0.5) * eta_for(self._fabric, known))
        return min(self._values, key=lambda value: abs(value - usual), default=usual)

    def to_run(self, algorithm: str, headline: float) -> list[float]:
        if self._values:
            return self._values
        etas: Sequence[float] = ()
        if self._against == "tolerance":
            etas = _ALONG_THE_AXIS
        elif not self._against and not self._is_given:
            etas = _WITH_NO_AXIS
        return sorted({*self._in_packets(etas, algorithm), self.usual(algorithm), headline})

    def to_try(self, algorithm: str) -> list[float]:
        """On the trial seeds. There are none if the algorithm or the user has set the tolerance."""
        known = algorithm_named(algorithm)
        if self._written is not None or known.defaults.tolerance_etas or not known.has_tolerance:
            return []
        return self._values or self._in_packets(_TRIED, algorithm)


def best_tolerance(trials: Sequence[Row]) -> float | None:
    """From one algorithm's runs on the trial seeds of one point. None if they tell nothing."""
    measured = [row for row in trials if row["delay_ms"] is not None]
    means = [
        (fmean(row["control_bytes"] for row in rows), fmean(row["delay_ms"] for row in rows), tolerance)
        for (tolerance,), rows in grouped(measured, "tolerance").items()
    ]
    least_delay = min((delay for _, delay, _ in means), default=0)
    quick = [
        (size, tolerance) for size, delay, tolerance in means if delay <= (1 + MOST_EXTRA_DELAY) * least_delay
    ]
    return min(quick)[1] if quick else None
