"""The default log: what a node did in each window, and the changes that last."""

import shutil
from collections import Counter

import pytest
from scenarios import ALGORITHMS, ROOT, eventful, line, network, restless_radio

import gdcnc
from gdcnc.nodes.briefing import Schedule
from gdcnc.orchestrator.cli.log_table import LogTable


def logged(folder, raw, **options):
    gdcnc.run(raw, out=folder, overwrite=True, report=False, **options)
    return [each | {"timestamp": None} for each in gdcnc.read(folder).logs]


def only(lines, event, node=None):
    return [each for each in lines if each["event"] == event and node in (None, each["node"])]


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_a_window_worked_by_hand(command, engine):
    """Two packets a slot are processed at m, and copied there for x and y. A hop takes one slot."""
    service = {"sources": {"s": 2}, "destinations": ["x", "y"], "arrivals": "constant"}
    service["functions"] = [{"workload": 0.5, "scaling": 3}]
    raw = network([("s", "m"), ("m", "x"), ("m", "y")], [service], directed=True)
    raw["nodes"][1]["cpu"] = 5
    logged("r", raw, algorithm="edspa", engine=engine, slots=40, set={"run.warmup": 0})
    assert command("logs", "r", "--event=window")[1].splitlines() == [
        " 0-19  s  arrived 40; sent 38 to m; waiting 2",
        " 0-19  m  received 38 from s; processed 36; copied 36; sent 34 to x, 34 to y; waiting 6",
        " 0-19  x  received 34 from m; delivered 34; waiting 0",
        " 0-19  y  received 34 from m; delivered 34; waiting 0",
        "20-39  s  arrived 40; sent 40 to m; waiting 2",
        "20-39  m  received 40 from s; processed 40; copied 40; sent 40 to x, 40 to y; waiting 6",
        "20-39  x  received 40 from m; delivered 40; waiting 0",
        "20-39  y  received 40 from m; delivered 40; waiting 0",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 120), marks=pytest.mark.exhaustive)])
def test_both_engines_log_the_same_also_when_one_takes_over_from_the_other(seeds, tmp_path):
    kinds = Counter()
    for seed in seeds:
        raw = eventful(seed, restless_radio() if seed % 4 == 0 else None, slots=320)
        if "wireless" in raw:
            raw["wireless"]["step_m"] = 2
        options = {"algorithm": ALGORITHMS[seed % len(ALGORITHMS)]}
        agents = logged(tmp_path, raw, **options)
        assert logged(tmp_path, raw, engine="array", **options) == agents, seed
        assert logged(tmp_path, raw, fast_forward=50 + 17 * (seed % 15), **options) == agents, seed
        kinds.update(each["event"] for each in agents)
    assert all(kinds[event] for event in ("next_hop", "range", "reach", "neighbour"))


@pytest.mark.parametrize("algorithm", ["gdcnc", "lean", "ucnc"])
def test_what_is_sent_is_received_and_each_relay_balances(algorithm, tmp_path):
    lines = logged(tmp_path, "abilene", algorithm=algorithm, slots=200)
    sent, received, waiting = Counter(), Counter(), Counter()
    for each in only(lines, "window"):
        node = each["node"]
        sent.update({(each["slot"], node, to): packets for to, packets in each["sent_to"].items()})
        received.update({(each["slot"], by, node): packets for by, packets in each["received_from"].items()})
        waiting[node] += each["arrived"] + sum(each["received_from"].values()) + each["copied"]
        waiting[node] -= sum(each["sent_to"].values())
        if node not in ("new-york", "atlanta", "houston"):
            assert each["waiting"] == waiting[node]
    assert sent == received and len(sent) > 100


def test_a_steady_run_names_each_main_next_hop_about_once(tmp_path):
    changes = Counter(each["node"] for each in only(logged(tmp_path, "abilene", engine="array"), "next_hop"))
    assert "seattle" in changes and max(changes.values()) <= 2


@pytest.mark.parametrize(("slots_cut", "hops"), [(30, ["a"]), (200, ["a", "b", "a"])])
def test_only_a_detour_that_lasts_is_a_new_main_next_hop(slots_cut, hops, tmp_path):
    edges = [("s", "a", 10, 1), ("a", "d", 10, 1), ("s", "b", 10, 5), ("b", "d", 10, 5)]
    events = [
        {"slot": slot, "link": ["s", "a"], "capacity": mbps}
        for slot, mbps in ((200, 0), (200 + slots_cut, 10))
    ]
    raw = network(edges, [{"sources": {"s": 3}, "destinations": ["d"]}], events=events)
    lines = only(logged(tmp_path, raw, algorithm="lean", V=10, slots=600), "next_hop", "s")
    assert [(each.get("was"), each["to"]) for each in lines] == list(zip([None, *hops], hops))
    assert [each["since"] for each in lines] == [0, 200, 400][: len(hops)]


@pytest.mark.parametrize("algorithm", ["adaptive", "lean-r"])
def test_a_destination_goes_out_of_reach_and_comes_back(command, algorithm):
    events = [{"slot": 100, "link": [2, 3], "capacity": 0}, {"slot": 400, "link": [2, 3], "capacity": 10}]
    logged("r", line(4, destinations=[1, 3]) | {"events": events}, algorithm=algorithm, slots=600)
    assert command("logs", "r", "--event=reach", "--node=0")[1].splitlines() == [
        "    199  OUT OF REACH: knows no way to 3 since slot 100",
        "    499  IN REACH: knows a way again to 3 since slot 400",
    ]


def test_an_algorithm_that_knows_no_routes_says_why_it_logs_no_reach(command):
    logged("r", line(3), slots=40)
    assert "reach is logged under adaptive, lean and tempo" in command("logs", "r", "--event=reach")[2]


def test_a_window_that_a_released_snapshot_cut_has_no_partial_counts(command, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests/released")
    monkeypatch.setenv("GDCNC_POLICIES", "released_counting")
    for engine in ("sim", "array"):
        shutil.copytree(ROOT / "tests/released/interrupted/adaptive", engine)
        assert "going on from slot 768" in command("resume", engine, f"--engine={engine}")[2]
        resumed = {each["slot"]: each for each in only(gdcnc.read(engine).logs, "window", "a")}
        fresh = {each["slot"]: each for each in only(logged("fresh", engine), "window", "a")}
        assert "sent_to" not in resumed[799] and resumed[799]["pending"] == fresh[799]["pending"]
        assert resumed[999] | {"timestamp": None} == fresh[999]


@pytest.mark.parametrize("folder", ["format-1", "format-1-0.2.0-ucnc"])
def test_a_line_keeps_every_released_key(folder, tmp_path):
    def keys(lines):
        return {(each["event"], key) for each in lines for key in each}

    saved = gdcnc.read(ROOT / "tests/released" / folder).logs
    assert keys(saved) <= keys(logged(tmp_path, ROOT / "tests/released" / folder))


def test_the_text_fits_100_columns_at_every_level_and_loses_no_word(command):
    leaves = [f"a-leaf-with-a-rather-long-name-{number}" for number in range(8)]
    raw = network([("hub", leaf) for leaf in leaves], [{"sources": {"hub": 3}, "destinations": leaves[:5]}])
    lines = logged("r", raw, algorithm="lean", slots=120, log_level="debug")
    text = command("logs", "r")[1]
    assert max(map(len, text.splitlines())) <= 100
    assert text.count("price_term=") == len(only(lines, "decision")) > 0
    assert "to 2 others" in " ".join(text.split())


def test_a_custom_event_with_a_built_in_name_is_shown_by_its_keys():
    own = {"node": "a", "event": "reach", "slot": 3, "metres": 4}
    assert LogTable(["a"], 10).format(own) == "  3  reach metres=4"


def test_windows_tile_the_run():
    schedule = Schedule(slots=95, warmup=33, window=20)
    windows = {(schedule.window_start(slot), schedule.window_end(slot)) for slot in range(95)}
    assert sorted(windows) == [(0, 20), (20, 33), (33, 40), (40, 60), (60, 80), (80, 95)]


def test_with_no_folder_it_reads_the_newest_run(command):
    assert command("logs")[0] == 2
    command("run", "fork", "--no-report")
    _, out, errors = command("logs", "--node=m")
    assert "received" in out and "showing the newest run, runs/fork-" in errors
