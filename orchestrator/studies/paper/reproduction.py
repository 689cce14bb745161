"""Runs the paper's experiments on random layouts of its network."""

from pathlib import Path
from typing import Any

from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.studies.columns import until_steady_columns
from gdcnc.orchestrator.studies.generators import edge_layout
from gdcnc.orchestrator.studies.paper.cases import WRITTEN_MBPS, Case, delay_cases, first_cases, job_for
from gdcnc.orchestrator.studies.paper.claims import RULE, verdicts
from gdcnc.orchestrator.studies.paper.figures import figures_of
from gdcnc.orchestrator.studies.paper.printed_numbers import beside_the_paper
from gdcnc.orchestrator.studies.paper.results import NEAR_UPLINK, Results, is_usable, wanders
from gdcnc.orchestrator.studies.paper.uplink import uplink_limit_mbps
from gdcnc.orchestrator.studies.rows import Row, grouped, rows_where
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
    rows = _run_cases(study, list(first_cases(layouts)))
    rows += _run_cases(study, list(delay_cases(rows)))
    return study.finish(_sections(rows), rows)


def _sections(rows: list[Row]) -> list[dict[str, Any]]:
    results, layouts = Results(rows), len(grouped(rows_where(rows, experiment="rate"), "layout"))
    note = f"Ours is the mean over {layouts} random layout(s), with the least and the greatest."
    return [
        section("Beside the paper", [note, *_notes_on_steadiness(rows)], [beside_the_paper(results)]),
        section("Verdicts", [RULE], [verdicts(results)]),
        section("Figures", [_FIGURES_TEXT], [], figures_of(results)),
        section("Assumptions", _ASSUMPTIONS),
    ]


def _notes_on_steadiness(rows: list[Row]) -> list[str]:
    runs = [row for row in rows if row["steady"] is not None]
    notes = [
        f"Of {len(runs)} runs, {len(rows_where(runs, steady=True))} are steady. Users walk, and in "
        f"{sum(map(wanders, runs))} others the backlog wanders without growing while all is delivered, "
        "within 0.5%: these count too."
    ]
    if left_out := grouped((row for row in runs if not is_usable(row)), "experiment", "algorithm"):
        counts = [f"{len(group)} of {name} ({experiment})" for (experiment, name), group in left_out.items()]
        notes.append(f"Left out, as filling or overloaded: {', '.join(counts)}.")
    return notes


def _run_cases(study: Study, cases: list[Case]) -> list[Row]:
    rows = []
    for case, result in zip(cases, study.run([job_for(case) for case in cases])):
        row = case._asdict() | {"largest_mbps": None, "uplink_mbps": None}
        if result.get("max_load") is not None:
            row["largest_mbps"] = result["max_load"] * WRITTEN_MBPS
        if case.experiment == "power":
            row["uplink_mbps"] = uplink_limit_mbps(load(edge_layout(case.layout)))
        rows.append(row | until_steady_columns(result))
    return rows
