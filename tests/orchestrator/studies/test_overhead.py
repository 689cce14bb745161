import csv
import json
import math
from pathlib import Path

import pytest
import tomli_w
from scenarios import ROOT, Lockstep, restless_radio, run

from gdcnc.orchestrator.studies.generators import real_network, wired
from gdcnc.orchestrator.studies.overhead.means import means_of


@pytest.mark.parametrize("algorithm", ["gdcnc", "ucnc"])
def test_each_byte_that_a_node_sends_is_in_exactly_one_class(algorithm):
    network, sent = Lockstep("chain", algorithm=algorithm), 0
    for _ in range(40):
        for half in (network.exchange_state, network.finish_slot):
            half()
            sent += sum(map(len, network.sent.values()))
    overhead = run("chain", algorithm=algorithm, slots=40, set={"run.warmup": 0})["overhead"]
    classes = [overhead[name] for name in ("state", "route", "data", "barrier", "retransmit")]
    assert sum(each["bytes"] for each in classes) * 40 == pytest.approx(sent)
    assert sum(each["messages"] for each in classes) == pytest.approx(2 * 28)


@pytest.fixture
def study(command):
    def call(*arguments, out="o"):
        code, printed, errors = command("overhead", *arguments, "--jobs=1", "--json", f"--out={out}")
        assert code == 0, errors
        return json.loads(printed)

    return call


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("gdcnc.orchestrator.report.pages.write_report", lambda folder: None)


def test_overhead_compares_seven_algorithms_in_both_encodings(study):
    done = study("butterfly", "--slots=60", "--seeds=1", "--tolerance=0")
    rows = {(row["algorithm"], row["state"]): row for row in done["runs"]}
    assert len(rows) == len(done["runs"]) == 14
    assert rows["gdcnc", "everything"]["state_entries"] == 9 * 3
    for name in ("gdcnc", "ucnc"):
        changes, everything = rows[name, "changes"], rows[name, "everything"]
        assert changes["digest"] == everything["digest"]
        assert 0 < changes["state_entries"] < everything["state_entries"]
    assert "Delay against control bytes on the busiest link" in Path("o/report.html").read_text()


def test_a_row_says_how_to_run_it_again_and_what_is_not_steady_stays_out(study, no_report):
    done = study(
        "butterfly", "--utilization=0.9", "--algorithms=guided,dcnc,ucnc", "--seeds=2", "--slots=900"
    )
    with open("o/runs.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["state"] == "changes"]
    assert {(row["seed"], row["tolerance"]) for row in rows} == {
        (s, t) for s in "12" for t in ("0.0", "15.0")
    }
    assert {float(row["load"]) for row in rows} == {1.35}  # The butterfly carries 1.5.
    row = rows[-5]
    values = {key: row[key] for key in ("algorithm", "seed", "load", "tolerance", "slots")}
    again = run(f"o/{row['scenario']}", how={"fast_forward": int(row["fast_forward"])}, **values)
    assert (again["digest"], again["overhead"]["state"]["bytes"]) == (
        row["digest"],
        float(row["state_bytes"]),
    )
    # Separate copies get no more than 1.0 through.
    assert {row["steady"] for row in rows if row["algorithm"] == "dcnc"} == {"False"}
    dcnc = [each for each in done["points"] if each["algorithm"] == "dcnc"]
    assert {(each["control_bytes"], each["control_bytes_over_ucnc"]) for each in dcnc} == {(None, None)}
    overview = done["sections"][0]
    assert [each["label"] for each in overview["figures"][0]["series"]] == ["guided", "ucnc"]
    assert any("5 run(s) of dcnc, not steady" in each for each in overview["text"])


def test_a_ratio_pairs_the_seeds_at_which_both_are_steady():
    class Blank(dict):
        def __missing__(self, key):
            return None

    rows = [
        Blank(algorithm=name, seed=seed, steady=size is not None, control_bytes=size or 1e9)
        for name, sizes in (("gdcnc", (20, 80, 7, None)), ("ucnc", (10, 10, None, 10)))
        for seed, size in enumerate(sizes)
    ]
    point = means_of(rows)[0]
    assert (point["steady_runs"], point["control_bytes"]) == (3, pytest.approx(107 / 3))
    assert point["control_bytes_over_ucnc"] == pytest.approx(4)
    assert point["control_bytes_over_ucnc_high"] == pytest.approx(
        4 * math.exp(12.7062 * math.log(2)), rel=1e-4
    )


def test_latency_and_tolerance_vary_on_a_users_scenario(study, no_report):
    given = ("butterfly", "--algorithms=guided", "--seeds=1", "--slots=600")
    near, far = study(*given, "--against=latency", "--values=0,7")["runs"]
    assert far["delay_ms"] > near["delay_ms"] + 10  # Two links, less what waiting differs by.
    assert (
        run(f"o/{far['scenario']}", algorithm="guided", slots=600, tolerance=far["tolerance"])["digest"]
        == far["digest"]
    )
    eager, lazy = study(*given, "--against=tolerance", "--values=9,0")["runs"]
    assert (eager["tolerance"], lazy["tolerance"]) == (0, 9)
    assert eager["control_bytes"] > lazy["control_bytes"]


def test_a_study_goes_on_where_it_stopped_and_leaves_the_users_scenario_alone(study, no_report):
    Path("scenario.toml").write_text(text := (ROOT / "orchestrator/examples/fork.toml").read_text())
    given = ("scenario.toml", "--algorithms=guided", "--slots=40")
    first = study(*given, "--seeds=1", out=".")["runs"]
    second = study(*given, "--seeds=2", out=".")["runs"]
    assert second[:3] == first  # Even in their timings.
    assert (Path("scenario.toml").read_text(), second[3]["scenario"]) == (text, "study-scenario.toml")


def test_a_default_algorithm_that_refuses_the_scenario_is_left_out_by_name(study, no_report):
    done = study("fork", "--slots=8", "--seeds=1", "--set=control.normalize=true")
    assert "adaptive" not in {row["algorithm"] for row in done["runs"]}
    assert any(each.startswith("adaptive is left out") for each in done["sections"][0]["text"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fork", "--utilization=80"], "between 0 and 1"),
        (["fork", "--utilization=nan"], "between 0 and 1"),
        (["fork", "--utilization=0.5", "--load=2"], "leave out --load"),
        (["fork", "--algorithms=gdcnc,ucnk"], "did you mean 'ucnc'"),
        (["mec", "--algorithms=stationary"], "wired networks"),
        (["fork", "--against=size"], "leave out the SCENARIO"),
        (["fork", "--values=1"], "exactly one --against"),
        (["fork", "--against=latency", "--values=-1"], "a number from 0"),
        (["fork", "--against=tolerance", "--tolerance=1"], "leave out --tolerance"),
        (["fork", "--seeds=99999999"], "at most"),
        (["--against=size", "--values=3"], "from 5 to"),
        (["--against=networks", "--values=sndlib/atlanta"], "longitude and latitude"),
        ([], "give a SCENARIO"),
    ],
)
def test_bad_options_are_refused_before_anything_runs(command, arguments, words):
    code, _, errors = command("overhead", *arguments, "--out=o")
    assert (code, words in errors, Path("o").exists()) == (2, True, False)


@pytest.mark.slow
def test_a_custom_policy_is_compared_like_any_other(study, no_report, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    monkeypatch.setenv("GDCNC_POLICIES", "patient")
    row = study("fork", "--algorithms=patient,ucnc", "--seeds=1", "--tolerance=0")["runs"][0]
    assert (row["algorithm"], row["steady"], row["fast_forward"], row["setup_bytes"]) == (
        "patient",
        True,
        0,
        0,
    )
    assert row["digest"] == run("fork", algorithm="patient", slots=row["slots"])["digest"]


@pytest.mark.slow
def test_with_radio_capacity_comes_from_a_search(study, command, no_report):
    raw = restless_radio()
    raw["wireless"] |= {"step_m": 0, "range_m": 150}
    Path("radio.toml").write_text(tomli_w.dumps(raw))
    row = study("radio.toml", "--algorithms=guided", "--utilization=0.5", "--seeds=1", "--slots=100")["runs"][
        0
    ]
    found = json.loads(command("search", "radio.toml", "--algorithm=guided", "--json")[1])
    assert row["load"] == pytest.approx(found["max_load"] / 2, rel=1e-5)


@pytest.mark.slow
def test_overhead_against_size(study):
    done = study("--against=size", "--values=6,12", "--slots=10", "--seeds=2", "--algorithms=gdcnc,ucnc")
    rows = [row for row in done["runs"] if (row["algorithm"], row["state"]) == ("gdcnc", "everything")]
    # Seven statuses on each direction of 7 and 17 links in the grids, 12 and 24 in the random graphs.
    assert [row["state_entries"] for row in rows] == [98, 238, 168, 336]
    one, two = (Path(f"o/scenarios/size-random-12-{seed}.toml").read_text() for seed in (1, 2))
    assert one.partition("[[services]]")[0] != two.partition("[[services]]")[0]


def test_a_real_network_has_the_latencies_of_its_distances():
    links = {
        (link["from"], link["to"]): link["latency_ms"] for link in real_network("sndlib/janos-us")["links"]
    }
    assert links["SanFrancisco", "Seattle"] == pytest.approx(1093.37 / 200, abs=0.01)  # topohub's kilometres.


def test_generated_sources_share_one_rate_and_are_not_destinations():
    service = wired("grid", 25, sources=16, destinations=8)["services"][0]
    assert set(service["sources"].values()) == {"10/16"}
    assert len({*service["sources"], *service["destinations"]}) == 24
