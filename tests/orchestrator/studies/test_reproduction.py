import json

import pytest
from scenarios import run

import gdcnc
from gdcnc.orchestrator.studies import search
from gdcnc.orchestrator.studies.estimates import Estimate
from gdcnc.orchestrator.studies.generators import edge_layout
from gdcnc.orchestrator.studies.paper import cases
from gdcnc.orchestrator.studies.paper.claims import verdict
from gdcnc.orchestrator.studies.paper.results import Results
from gdcnc.orchestrator.studies.paper.uplink import uplink_limit_mbps
from gdcnc.orchestrator.studies.until_steady import Lengths


def test_a_layout_is_the_same_network_whatever_the_number_of_destinations():
    three, five = edge_layout(1), edge_layout(1, 5)
    assert three["nodes"] == five["nodes"] != edge_layout(2)["nodes"]
    for few, many in zip(three["services"], five["services"]):
        assert many["destinations"][:3] == few["destinations"]
        assert not set(many["sources"]) & set(many["destinations"])


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (Estimate(1, 0.96, 1.04), "confirmed"),
        (Estimate(1, 0.9, 1.04), "not decidable"),
        (Estimate(1.06, 1.04, 1.08), "not decidable"),
        (Estimate(1.1, 1.06, 1.14), "refuted"),
        (Estimate(0.5, 0.4, 0.6), "refuted"),
        (Estimate(1), "not decidable"),
    ],
)
def test_a_verdict_needs_the_whole_interval(found, expected):
    assert verdict(found, (0.95, 1.05)) == expected


def row(**values):
    plain = {"layout": 1, "algorithm": "gdcnc", "error": None, "steady": True, "backlog_trend": "settled"}
    return plain | {"delivered_share": 1} | values


def test_filling_runs_count_in_no_figure():
    rows = [
        row(layout=1),
        row(layout=2, steady=False),
        row(layout=3, steady=False, delivered_share=0.9),
        row(layout=4, steady=False, backlog_trend="growing"),
    ]
    assert [each["layout"] for each in Results(rows).rows] == [1, 2]


def test_delay_at_a_cost_lies_between_its_neighbours_and_never_beyond_them():
    curve = [(1e4, 30, 500), (1e5, 24, 1000), (1e6, 16, 4000)]
    results = Results(
        [
            row(experiment="destinations", destinations=3, V=V, scheduled_cost=c, delay_ms=d)
            for V, c, d in curve
        ]
    )
    assert results.delay_s_at_cost("gdcnc", 3, 20) == {1: pytest.approx(2)}
    assert results.delay_s_at_cost("gdcnc", 3, 10) == {}


def test_the_uplink_limit_is_what_a_flooded_source_gets_out():
    raw = edge_layout(5)
    for node in raw["nodes"]:
        node["cpu"] = 0
    source = next(iter(raw["services"][0]["sources"]))
    servers = [node["name"] for node in raw["nodes"] if node["radio"] == "es"]
    raw["services"] = [{"name": "s", "sources": {source: 2000}, "destinations": [servers]}]
    scenario = gdcnc.load(raw, slots=8000, set={"wireless.step_m": 0})
    assert run(scenario, "array")["throughput_mbps"] == pytest.approx(uplink_limit_mbps(scenario), rel=0.02)


@pytest.mark.slow
def test_every_experiment_runs_and_stands_beside_the_papers_figure(command, monkeypatch):
    monkeypatch.setattr(cases, "lengths_of", lambda case: Lengths(40, 40, 10 * (case.experiment == "agents")))
    monkeypatch.setattr("gdcnc.orchestrator.studies.paper.results.wanders", lambda row: True)
    real = search.largest_load

    def one_real_search(scenario, slots):
        """All sixteen would take minutes."""
        is_real = scenario.document.control.algorithm == "dcnc"
        return real(scenario, slots) if is_real else {"max_load": 2.0, "reason": None}

    monkeypatch.setattr(search, "largest_load", one_real_search)
    code, out, _ = command("reproduce", "--quick", "--jobs=1", "--json", "--out=r")
    study = json.loads(out)
    table = {label: values for label, *values in study["sections"][0]["tables"][0]["rows"]}
    assert code == 0
    paper, ours, *_ = table["optimal power, dcnc: largest rate (Mbps)"]
    assert (paper, ours) == (210, pytest.approx(156, rel=0.03))  # As the release found for this layout.
    assert table["optimal power: rate of gdcnc over dcnc"][1] == pytest.approx(300 / ours)
    found = next(row for row in study["runs"] if (row["algorithm"], row["V"]) == ("dcnc", 1e7))
    assert table["150 Mbps, dcnc: final cost (ours at V = 1e7)"][:2] == [7.7, pytest.approx(found["cost"])]
    rates = [
        row["mbps"] for row in study["runs"] if (row["experiment"], row["algorithm"]) == ("delay", "edcnc")
    ]
    assert rates == [30, 100, round(0.75 * ours), round(0.9 * ours)]
    assert {row[-1] for row in study["sections"][1]["tables"][0]["rows"]} == {"not decidable"}  # One layout.
