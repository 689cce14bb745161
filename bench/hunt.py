"""A search for the scenarios on which `tempo` does badly, among random ones that fit their network."""

from collections.abc import Iterator, Mapping
from statistics import geometric_mean
from typing import Any

from rivals import RIVAL, results_of
from wide_scenarios import outcome

from gdcnc.orchestrator.studies.workers import Job

_SCENARIOS = 800


def _outcome_of(document: Mapping[str, Any]) -> dict[str, Any]:
    return outcome(document["seed"])


def hunt() -> Iterator[list[str]]:
    """Each scenario that `tempo` refuses, or in which its backlog grows or its delay is far the longer."""
    outcomes = results_of([Job(_outcome_of, {"seed": seed}) for seed in range(_SCENARIOS)])
    yield ["seed", "V", "`tempo`", f"`{RIVAL}`", "backlog grows", "warned"]
    for seed, each in enumerate(outcomes):
        if "refused" in each:
            yield [str(seed), "", "refused", "", "", ""]
        elif each["is_bad"]:
            delays = (f"{each[key]:,.0f}" if each[key] else "draining" for key in ("delay", "rival_delay"))
            flags = ("yes" if each[key] else "no" for key in ("is_growing", "is_warned"))
            yield [str(seed), str(each["V"]), *delays, *flags]
    ran = [each for each in outcomes if "refused" not in each]
    ratio = geometric_mean(
        each["delay"] / each["rival_delay"] for each in ran if each["delay"] and each["rival_delay"]
    )
    totals = (str(sum(each[key] for each in ran)) for key in ("is_growing", "is_warned"))
    yield [f"all {len(ran)}", "", f"{ratio:.2f} times", "", *totals]
