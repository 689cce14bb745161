"""Runs the paper's experiments on random layouts of its network."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.studies.generators import edge_layout
from gdcnc.orchestrator.studies.jobs import settled_columns
from gdcnc.orchestrator.studies.paper.cases import WRITTEN_MBPS, Case, delay_cases, first_cases, job_for
from gdcnc.orchestrator.studies.paper.claims import RULE, verdicts
from gdcnc.orchestrator.studies.paper.figures import figures_of
from gdcnc.orchestrator.studies.paper.printed_numbers import beside_the_paper
from gdcnc.orchestrator.studies.paper.results import NEAR_UPLINK, Results, counts, wanders
from gdcnc.orchestrator.studies.paper.uplink import uplink_limit_mbps
from gdcnc.orchestrator.studies.rows import Row, grouped, picked
from gdcnc.orchestrator.studies.sections import section
from gdcnc.orchestrator.studies.study import Study
from gdcnc.orchestrator.studies.workers import Workers

_FIGURES_TEXT = (
    "Bars span the layouts. † The mean includes a run whose backlog wanders, and so is not steady."
)
_ASSUMPTIONS = [
    "The paper states no user positions, antenna gain, run lengths or unit of V. Here users are uniform in "
    "the square, each service's source and destinations are distinct users drawn at random, the antenna "
    "gain is 10 dB, and V multiplies the cost rate against queues in packets of 1000 bits.",
    "A largest rate comes from gdcnc search, at V = 0. The paper's running times are of whole runs of "
    "unstated length, so only their ratios are compared, with the time that our agents spend deciding.",
    f"An uplink is a layout's limit if uniform power already carries {NEAR_UPLINK:.0%} of what the weaker "
    "source can get out: its mean rate to the best server, and what its own processor can shrink away.",
]


def reproduce(layouts: int, folder: Path | None, workers: Workers) -> dict[str, Any]:
    study = Study("reproduce", "The paper's experiments", folder, workers)
    rows = _rows(study, first_cases(layouts))
    rows += _rows(study, delay_cases(rows))
    return study.finish(compare_with_paper(rows), rows)


def compare_with_paper(rows: list[Row]) -> list[dict[str, Any]]:
    results, layouts = Results(rows), len(grouped(picked(rows, experiment="rate"), "layout"))
    note = f"Ours is the mean over {layouts} random layout(s), with the least and the greatest."
    return [
        section("Beside the paper", [note, *_unsteady(rows)], [beside_the_paper(results)]),
        section("Verdicts", [RULE], [verdicts(results)]),
        section("Figures", [_FIGURES_TEXT], [], list(figures_of(results))),
        section("Assumptions", _ASSUMPTIONS),
    ]


def _unsteady(rows: list[Row]) -> list[str]:
    runs = [row for row in rows if row["steady"] is not None]
    left_out = grouped((row for row in runs if not counts(row)), "experiment", "algorithm")
    listed = ", ".join(
        f"{len(each)} of {name} ({experiment})" for (experiment, name), each in left_out.items()
    )
    return [
        f"Of {len(runs)} runs, {len(picked(runs, steady=True))} are steady. Users walk, and in "
        f"{sum(map(wanders, runs))} others the backlog wanders without growing while all is delivered, "
        "within 0.5%: these count too.",
        *[f"Left out, as filling or overloaded: {listed}."] * bool(left_out),
    ]


def _rows(study: Study, cases: Iterable[Case]) -> list[Row]:
    listed = list(cases)
    return [
        case._asdict()
        | {"largest_mbps": result.get("max_load") and result["max_load"] * WRITTEN_MBPS}
        | {
            "uplink_mbps": uplink_limit_mbps(load(edge_layout(case.layout)))
            if case.experiment == "power"
            else None
        }
        | settled_columns(result)
        for case, result in zip(listed, study.run([job_for(case) for case in listed]))
    ]
