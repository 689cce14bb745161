import json
from itertools import pairwise

import pytest

import gdcnc
from gdcnc.orchestrator.report.pages import write_report

HOSTILE = [
    "<script>window.hacked=1</script>",
    '"><img src=x onerror="window.hacked=1">',
    r"$\nosuch{x}$",
    "_leading",
    "Zürich/West",
    "東京",
    "{{ 7 * 7 }}",
    "W" * 200,
]


@pytest.fixture(scope="session")
def hostile_names():
    return HOSTILE


@pytest.fixture(scope="session")
def hostile_run(tmp_path_factory):
    """A line of nodes from the first name to the last, with its report."""
    folder = tmp_path_factory.mktemp("run")
    scenario = {
        "name": HOSTILE[0],
        "nodes": [{"name": name} for name in HOSTILE],
        "links": [{"from": a, "to": b, "capacity": 10, "cost": 1} for a, b in pairwise(HOSTILE)],
        "services": [{"name": HOSTILE[1], "sources": {HOSTILE[0]: 3}, "destinations": HOSTILE[-2:]}],
    }
    gdcnc.run(scenario, slots=100, out=folder)
    return folder


@pytest.fixture(scope="session")
def write_study(tmp_path_factory):
    """Reports on figures that are given by how they differ from a plain one, and returns the folder."""

    def write(*figures, title="A study", **section):
        plain = {"name": "plot", "title": "Delay", "kind": "lines", "x_label": "load", "y_label": "ms"}
        plain |= {"x_log": False, "y_log": False, "series": [], "marks": []}
        section = {
            "title": title,
            "text": [],
            "tables": [],
            "figures": [plain | f for f in figures],
        } | section
        folder = tmp_path_factory.mktemp("study")
        study = {"format": 1, "kind": "sweep", "title": title, "sections": [section], "runs": []}
        (folder / "study.json").write_text(json.dumps(study))
        write_report(folder)
        return folder

    return write


@pytest.fixture(scope="session")
def hostile_study(write_study):
    lines = [
        {"label": name, "x": [1, 2], "y": [at, 9], "low": [], "high": []} for at, name in enumerate(HOSTILE)
    ]
    bars = [{"label": HOSTILE[0], "x": HOSTILE, "y": [1] * len(HOSTILE), "low": [], "high": []}]
    words = {"title": HOSTILE[1], "x_label": HOSTILE[2], "y_label": HOSTILE[-1]}
    return write_study(
        {
            "name": "lines",
            "series": lines,
            "marks": [{"axis": "y", "value": 2, "label": HOSTILE[0]}],
            **words,
        },
        {"name": "bars", "kind": "bars", "series": bars, **words},
        title=HOSTILE[0],
        text=HOSTILE,
        tables=[{"header": HOSTILE[:2], "rows": [[name, 1234.5] for name in HOSTILE] + [["none", None]]}],
    )
