import json
import random
import re
import shutil
from pathlib import Path

import pytest
from scenarios import ALGORITHMS, ROOT, eventful, line, network, random_scenario, restless_radio

import gdcnc
from gdcnc.orchestrator.runs.explain import explain_slot
from gdcnc.orchestrator.runs.explanation_text import explanation_lines


def explain(folder, node, slot):
    return explain_slot(Path(folder), str(node), slot, lambda *_: None)


def saved(folder, raw, **options):
    gdcnc.run(raw, out=folder, overwrite=True, report=False, **options)
    return folder


def test_the_worked_example(command):
    saved("r", "fork", log_level="error")
    found = json.loads(command("explain", "r", "m", 2, "--json")[1])
    assert [(row["to"], row["weight"], row["packets"]) for row in found["resources"]] == [
        ("x", 1, 2),
        ("y", 0, 0),
        (None, None, 0),
    ]
    assert [(each["status"], each["backlog"]) for each in found["queues"]] == [(["x", "y"], 2)]
    assert [(each["name"], each["age"]) for each in found["neighbours"]] == [("s", None), ("x", 1), ("y", 1)]
    text = command("explain", "r", "m", 2)[1]
    assert "link to y: idle: its best weight is not above 0" in text
    assert "weight 0 = 2 here - 0 kept - 0 ahead - 2 V × price" in text
    assert re.search(r"STATE m to s: \w+ {x, y} 0 -> 2 \(7 bytes\)", text)  # 92 04 92 02 cd 08 00


def check_against_the_log(folder, lines, node, slot):
    found = explain(folder, node, slot)
    own = [each for each in lines if (each["node"], each.get("slot")) == (node, slot)]
    moves = [each for each in own if each["event"] == "decision"]
    decided = {each["to"]: each for each in moves if "round" not in each}
    for row in found["resources"]:
        filled = [each["packets"] for each in moves if "round" in each and each["to"] == row["to"]]
        assert [each["packets"] for each in row.get("fill", [])] == filled
        logged = decided.pop(row["to"], {"packets": 0})
        keys = logged.keys() - {"node", "event", "level", "timestamp", "slot"}
        assert {key: row[key] for key in keys} == {key: logged[key] for key in keys}
        assert bool(row["packets"]) != ("reason" in row)
        if "event" not in logged and row["weight"] is not None and row["capacity"] is not None:
            assert row["weight"] <= 1e-6
    assert decided == {}
    told = [
        each for each in (*found["sent"], *found["received"]) if each["kind"] == "state" and each["entries"]
    ]
    assert {(each["from"], each["to"]): each["entries"] for each in told} == {
        (each["from"], each["to"]): each["entries"] for each in own if each["event"] == "state"
    }
    routed = [each["packets"] for each in own if each["event"] == "route"]
    assert [tree["packets"] for tree in found["trees"]] == routed
    text = "\n".join(explanation_lines(found))
    for total, words in re.findall(r"^ +weight (\S+) = (.*)", text, re.MULTILINE):
        arithmetic = re.sub(r" (here|kept|ahead|workload|V × price|toll)", "", words).replace("×", "*")
        assert eval(arithmetic) == pytest.approx(float(total), rel=1e-3, abs=0.3 if "/" in words else 0.005)
    assert "its own priority" not in text
    return found


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "stationary"])
def test_it_agrees_with_the_debug_log_of_random_runs(algorithm, tmp_path):
    seed = [*ALGORITHMS, "stationary"].index(algorithm)
    chance, moved = random.Random(seed), 0
    raws = [eventful(seed, slots=60), random_scenario(seed + 50) | {"run": {"slots": 60}}]
    raws += [eventful(seed, restless_radio(), 60)] * (algorithm != "stationary")
    for raw in raws:
        lines = gdcnc.read(saved(tmp_path / "debug", raw, algorithm=algorithm, log_level="debug")).logs
        busy = [(each["node"], each["slot"]) for each in lines if each["event"] == "decision"]
        anywhere = [
            (str(chance.choice(raw["nodes"])["name"]), slot) for slot in (0, chance.randrange(60), 59)
        ]
        for node, slot in anywhere + chance.sample(busy, min(len(busy), 2)):
            found = check_against_the_log(tmp_path / "debug", lines, node, slot)
            moved += sum(row["packets"] for row in found["resources"])
    assert moved > 0


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["adaptive", "egdcnc-r"])
def test_the_compiled_engine_and_snapshots_give_the_same_answer(algorithm, tmp_path, monkeypatch):
    raw = eventful(3, slots=1500)
    agents = saved(tmp_path / "agents", raw, algorithm=algorithm)
    array = saved(tmp_path / "array", raw, algorithm=algorithm, engine="array")
    shutil.rmtree(agents / "snapshots")
    slow = [explain(agents, node, 700) for node in (0, 1)]
    monkeypatch.setattr("gdcnc.orchestrator.runs.explain._NODE_SLOTS_WORTH_COMPILING", 0)
    for node, expected in enumerate(slow):
        assert explain(array, node, 700) == expected | {"started_at": 512}


def test_with_latency_a_message_is_shown_when_it_arrives_with_the_bytes_that_it_left_with(tmp_path):
    raw = line(3, arrivals="constant")
    raw["links"][0]["latency_ms"] = 6
    folder = saved(tmp_path / "r", raw, algorithm="ucnc", slots=400)
    (sent,) = [each for each in explain(folder, 0, 294)["sent"] if each["kind"] == "data"]
    found = explain(folder, 1, 300)
    assert sent | {"sent_in": 294} in found["received"]
    steps = explain(folder, 0, 300)["trees"][0]["steps"]
    assert [(each["owner"], each["to"], each["age"]) for each in steps] == [("0", "1", 0), ("1", "2", 7)]


def test_a_link_says_when_another_took_its_packets(tmp_path):
    raw = network([("s", "a"), ("s", "b")], [{"sources": {"s": 2}, "destinations": [["a", "b"]]}])
    first, second, _ = explain(saved(tmp_path / "r", raw, slots=20), "s", 5)["resources"]
    assert (first["packets"], second["weight"]) == (first["backlog"], first["weight"])
    assert second["reason"] == "its queue was emptied first, by the link to a"


def test_a_node_that_is_down_says_so(command):
    saved("r", line(3) | {"events": [{"slot": 3, "node": 1, "up": False}]}, slots=20)
    assert "It is down" in command("explain", "r", 1, 10)[1]
    assert "link to 1: idle: it is down" in command("explain", "r", 0, 10)[1]


def test_a_cut_link_says_why_it_still_carries_state_and_one_to_a_failed_node_does_not(command):
    events = [{"slot": 3, "link": [0, 1], "capacity": 0}, {"slot": 12, "node": 1, "up": False}]
    saved("r", line(3) | {"events": events}, slots=20)
    cut, failed = (command("explain", "r", 0, slot)[1] for slot in (10, 15))
    assert "STATE still crosses it" in cut and "STATE from 1" in cut
    assert "STATE" not in failed


@pytest.mark.parametrize("algorithm", ["guided", "adaptive"])
def test_it_shows_the_biases_of_neighbours_whose_queues_are_empty(algorithm, tmp_path):
    """A step costs V * price + eta = 10 * price + 2. The way from a has the price 1, and that from b 2."""
    edges = [("s", "a", 10, 1), ("a", "d", 10, 1), ("s", "b", 10, 1), ("b", "d", 10, 2)]
    raw = network(edges, [{"sources": {"s": 1}, "destinations": ["d"], "arrivals": "constant"}])
    found = explain(saved(tmp_path / "r", raw, algorithm=algorithm, V=10, eta=2, slots=40), "s", 30)
    assert [row["ahead_queues"][0]["bias"] for row in found["resources"][:2]] == [12, 22]
    assert [(each["backlog"], each["bias"]) for each in found["neighbours"][1]["empty_queues"]] == [(0, 22)]
    assert "at b it joins s0 {d}: backlog 0, bias 22, pressure 22" in "\n".join(explanation_lines(found))


def test_an_own_policy_is_explained_and_its_choice_to_wait_is_named(command, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    monkeypatch.setenv("GDCNC_POLICIES", "patient")
    saved("r", line(3, rate=1, arrivals="constant"), algorithm="patient", slots=20)
    assert "the policy left it idle, although GDCNC's weight is above 0" in command("explain", "r", 0, 1)[1]


@pytest.mark.parametrize(
    ("old", "new"), [("seed = 1", "seed = 2"), ('"gdcnc"', '"guided"'), ("cost = 1", "cost = 2")]
)
def test_it_refuses_a_run_that_it_cannot_repeat(command, old, new):
    scenario = Path(saved("r", line(4), slots=600), "scenario.toml")
    scenario.write_text(scenario.read_text().replace(old, new))
    code, out, errors = command("explain", "r", 1, 400)
    assert (code, out, "does not give this run" in errors) == (1, "", True)


def test_a_damaged_snapshot_is_passed_over_with_a_note(command):
    saved("r", line(4), slots=300)
    before = explain("r", 1, 280)
    Path("r/snapshots/0000000256.msgpack").write_bytes(b"x")
    after = explain("r", 1, 280)
    assert (before["started_at"], after["started_at"], after["sent"]) == (256, 0, before["sent"])
    assert "passed over" in after["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "words"), [(("m", 99999), "numbered from 0"), (("mm", 1), "did you mean 'm'")]
)
def test_a_slot_or_node_that_is_not_there(command, arguments, words):
    code, _, errors = command("explain", saved("r", "fork"), *arguments)
    assert (code, words in errors) == (2, True)
