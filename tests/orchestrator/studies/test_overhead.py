import csv
import json
import random
import re
from pathlib import Path

import pytest
import tomli_w
from scenarios import ROOT, Lockstep, line, restless_radio, run

from gdcnc.orchestrator.studies import agent_check
from gdcnc.orchestrator.studies.estimates import ratio_of_means
from gdcnc.orchestrator.studies.generators import real_network, wired
from gdcnc.orchestrator.studies.overhead.latex import latex_table
from gdcnc.orchestrator.studies.overhead.means import means_of
from gdcnc.orchestrator.studies.overhead.tolerances import best_tolerance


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


@pytest.mark.slow
def test_overhead_compares_ten_algorithms_in_both_encodings(study):
    done = study("butterfly", "--slots=60", "--seeds=1", "--tolerance=0", "--V=1")
    rows = {(row["algorithm"], row["state"]): row for row in done["runs"]}
    assert len(rows) == len(done["runs"]) == 20
    assert {point["rival"] for point in done["points"]} == {"ucnc-priced"}
    assert rows["gdcnc", "everything"]["state_entries"] == 9 * 3
    for name in ("gdcnc", "ucnc"):
        changes, everything = rows[name, "changes"], rows[name, "everything"]
        assert changes["digest"] == everything["digest"]
        assert 0 < changes["state_entries"] < everything["state_entries"]
    report = Path("o/report.html").read_text()
    for words in (
        "Delay against control bytes on the busiest link",
        "Bytes by class",
        r"\begin{tabular}",
        "checked against the agents",
    ):
        assert words in report


@pytest.mark.slow
def test_a_row_says_how_to_run_it_again_and_what_is_not_steady_is_marked(study, no_report):
    done = study(
        "butterfly", "--utilization=0.9", "--algorithms=guided,dcnc,ucnc", "--seeds=2", "--slots=900"
    )
    with open("o/runs.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["state"] == "changes"]
    assert {(row["seed"], row["tolerance"]) for row in rows} >= {
        (s, t) for s in "12" for t in ("0.0", "15.0", "60.0")
    }
    assert {float(row["load"]) for row in rows} == {1.35}  # The butterfly carries 1.5.
    row = rows[-1]
    values = {key: row[key] for key in ("algorithm", "seed", "load", "tolerance", "slots")}
    again = run(f"o/{row['scenario']}", how={"fast_forward": int(row["fast_forward"])}, **values)
    assert (again["digest"], again["overhead"]["state"]["bytes"]) == (
        row["digest"],
        float(row["state_bytes"]),
    )
    # Separate copies get no more than 1.0 through.
    assert {row["steady"] for row in rows if row["algorithm"] == "dcnc"} == {"False"}
    dcnc = [each for each in done["points"] if each["algorithm"] == "dcnc"]
    assert {(each["steady_runs"], each["control_bytes"] is None) for each in dcnc} == {(0, False)}
    overview = done["sections"][0]
    assert [row[0] for row in overview["tables"][0]["rows"]][1:] == ["dcnc †", "ucnc"]
    curves = {each["label"]: each for each in overview["figures"][1]["series"]}
    assert all(tag.endswith("†") for tag in curves["dcnc"]["tags"])
    assert any("2 run(s) of dcnc, not steady" in each for each in overview["text"])
    assert overview["conclusions"][-1].endswith("Not all runs of dcnc were steady.")


@pytest.mark.parametrize("options", [["overhead", "--algorithms=gdcnc,ucnc"], ["sweep", "--vary=V=0,1"]])
def test_a_study_says_when_its_means_leave_an_event_out(options, command, no_report):
    raw = line(3) | {"events": [{"slot": 30, "link": [0, 1], "capacity": 6}], "run": {"slots": 200}}
    Path("s.toml").write_text(tomli_w.dumps(raw))
    code, printed, errors = command(*options, "s.toml", "--seeds=1", "--jobs=1")
    assert (code, errors.count("the event in slot 30 falls into the warm-up")) == (0, 1)
    if options[0] == "overhead":
        assert "with its events, measured over slots 100 to 199" in " ".join(printed.split())


def test_a_ratio_is_of_the_means_over_the_same_seeds():
    class Blank(dict):
        def __missing__(self, key):
            return None

    rows = [
        Blank(algorithm=name, seed=seed, headline=True, arrived_after_warmup=1, control_bytes=size)
        for name, sizes in (("gdcnc", (20, 80, 50, 7)), ("ucnc", (10, 10, 10)))
        for seed, size in enumerate(sizes)
    ]
    point = means_of(rows, "ucnc")[0]
    assert (point["control_bytes"], point["control_bytes_over_rival"]) == (157 / 4, 5)
    # With a constant denominator it is Student's interval: 4.3027 * 30 / sqrt(3) / 10.
    assert point["control_bytes_over_ucnc_high"] == pytest.approx(5 + 7.4524, rel=1e-4)


def test_fiellers_interval_holds_the_true_ratio_in_95_percent_of_samples():
    chance, hits = random.Random(1), 0
    for _ in range(2000):
        shared = [chance.gauss(0, 2) for _ in range(6)]
        _, low, high = ratio_of_means([(3 + 0.2 * each + chance.gauss(0, 0.3), 10 + each) for each in shared])
        hits += low <= 0.3 <= high
    assert hits / 2000 == pytest.approx(0.95, abs=0.015)


def test_pairs_that_move_together_have_an_exact_ratio_and_a_doubtful_denominator_no_interval():
    assert ratio_of_means([(2, 10), (2.4, 12), (2.2, 11)]) == pytest.approx((0.2, 0.2, 0.2), abs=1e-6)
    assert ratio_of_means([(1, 1), (1, 100)]) == (1 / 50.5, None, None)
    assert ratio_of_means([(1, 0), (1, 0)]) == (None, None, None)


def test_the_three_measures_by_hand(study, no_report):
    """Five packets a slot cross 0 -> 1 -> 2. UCNC's route and loads have names, and no report changes.

    Each link carries the routes [[0, age]]: 4 bytes. The first also carries the loads [0, 5120]: 5 bytes.
    """
    Path("s.toml").write_text(tomli_w.dumps(line(3, arrivals="constant")))
    options = "--algorithms=ucnc,gdcnc", "--seeds=1", "--slots=400", "--tolerance=0", "--header-bytes=10"
    runs = {(row["algorithm"], row["state"]): row for row in study("s.toml", *options)["runs"]}
    keys = "signalling_bytes", "control_bytes", "wire_bytes", "control_messages", "payload_bytes"
    assert [runs["ucnc", "changes"][key] for key in keys] == [5, 13, 13, 0, 5 * 1000 / 8]
    assert runs["ucnc", "changes"]["wire_bytes_over_payload"] == 13 / 625
    everything = runs["gdcnc", "everything"]  # Each of the four one-way links carries a STATE.
    assert everything["signalling_bytes"] + 4 * 10 == everything["wire_bytes"]


@pytest.mark.slow
def test_under_bursts_all_meter_equally_many_slots_and_100_cycles(study, no_report):
    options = "--algorithms=gdcnc,lean,ucnc", "--seeds=1", "--V=3000", "--tolerance=5", "--load=0.3"
    done = study("fork", "--against=traffic", "--values=constant,bursts", *options)
    assert {(row["value"], row["metered_slots"]) for row in done["runs"]} == {
        ("constant", 8000),
        ("bursts", 10_000),
    }
    assert len({row["warmup"] for row in done["runs"]}) > 1
    assert any("The fair rival is ucnc-priced" in text for text in done["sections"][0]["text"])
    row = max(done["runs"], key=lambda row: row["warmup"])
    values = {key: row[key] for key in ("algorithm", "seed", "tolerance", "slots")}
    again = run(f"o/{row['scenario']}", "array", set={"run.warmup": row["warmup"]}, **values)
    assert (again["digest"], again["delay_ms"]) == (row["digest"], row["delay_ms"])


@pytest.mark.slow
def test_with_no_scenario_the_traffic_includes_all_pairs(study, no_report):
    done = study("--against=traffic", "--algorithms=lean", "--seeds=2", "--slots=40", "--one-network")
    assert [point["value"] for point in done["points"]] == ["constant", "bursts", "long-bursts", "all-pairs"]
    (file,) = {row["scenario"] for row in done["runs"] if row["value"] == "all-pairs"}
    assert "Warning: arrivals are bursty" in " ".join(done["sections"][0]["text"])  # 20 slots hold no cycle.
    assert Path("o", file).read_text().count("[[services]]") == 12 * 11


def test_the_best_tolerance_sends_least_at_nearly_the_least_delay():
    trials = [(1, 90, 10), (2, 50, 10.9), (2, 40, 10.9), (4, 1, 11.1), (8, None, None)]
    assert (
        best_tolerance([dict(zip(("tolerance", "control_bytes", "delay_ms"), each)) for each in trials]) == 2
    )


@pytest.mark.slow
def test_tolerances_are_picked_on_other_seeds_and_a_default_is_kept(study, no_report):
    done = study("butterfly", "--algorithms=lean,ucnc", "--seeds=3", "--slots=600", "--load=1.4")
    headlines = {point["algorithm"]: point["tolerance"] for point in done["points"] if point["headline"]}
    results = [json.loads(path.read_text()) for path in Path("o/jobs").iterdir()]
    trials = [each for each in results if each.get("seed", 1) > 3]
    assert {(each["algorithm"], each["seed"]) for each in trials} == {("ucnc", 10_001), ("ucnc", 10_002)}
    sizes = [
        each | {"control_bytes": each["overhead"]["state"]["bytes"] + each["overhead"]["route"]["bytes"]}
        for each in trials
    ]
    assert headlines == {"lean": 20, "ucnc": best_tolerance(sizes)}


def test_a_study_fails_if_the_engines_disagree(command, monkeypatch):
    def one_byte_more(scenario, engine):
        summary = run(scenario, engine)
        summary["overhead"]["state"]["bytes"] += engine == "array"
        return summary

    monkeypatch.setattr(agent_check, "run_quietly", one_byte_more)
    code, _, errors = command("overhead", "fork", "--algorithms=gdcnc", "--seeds=1", "--slots=20", "--jobs=1")
    assert (code, "the array engine and the agents differ in state" in errors) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--against=traffic", "--against=latency", "--utilization=0.3,0.6")])
def test_the_terminal_fits_100_columns_and_ends_with_the_answer(command, no_report, options):
    given = (
        "abilene",
        "--algorithms=lean,ucnc-priced",
        "--seeds=2",
        "--slots=300",
        "--tolerance=20",
        "--jobs=1",
    )
    printed = command("overhead", *given, *options)[1]
    assert max(map(len, printed.splitlines())) <= 100
    ending = " ".join(printed.split("\n\n")[-1].split())
    assert re.match(
        r"On abilene, under Poisson arrivals at constant rates, at .*, with V = 5 and 2 seeds: - ", ending
    )
    assert re.search(
        r"lean.* sent less .* times the control bytes.* the total bytes, at .* the delay and .* the cost\.",
        ending,
    )


def test_names_stay_text_in_latex():
    text = latex_table({"header": ["a_b", "50%"], "rows": [["[x] \\input{y} & $z", 1234.5]]}, "#1\n\n~")
    assert r"a\_b & 50\% \\" in text
    assert r"{[}x{]} \textbackslash{}input\{y\} \& \$z & 1,234 \\" in text
    assert r"\caption{\#1 \textasciitilde{}}" in text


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
    given = ("scenario.toml", "--algorithms=guided", "--slots=40", "--tolerance=0")
    first = study(*given, "--seeds=1", out=".")["runs"]
    second = study(*given, "--seeds=2", out=".")["runs"]
    assert second[:2] == first  # Even in their timings.
    assert (Path("scenario.toml").read_text(), second[2]["scenario"]) == (text, "study-scenario.toml")


@pytest.mark.slow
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
        (["fork", "--against=traffic", "--values=all-pairs"], "leave out the SCENARIO"),
        (["fork", "--against=traffic", "--values=calm"], "one of constant, bursts"),
        (["fork", "--header-bytes=-1"], "header-bytes"),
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
