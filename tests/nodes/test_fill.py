"""The second round of a slot, in which further queues use what is left of a link or processor."""

import json
import random
from fractions import Fraction
from pathlib import Path

import pytest
import tomli_w
from scenarios import BACKPRESSURE, eventful, network, pending, restless_radio, run

import gdcnc
from gdcnc.nodes.policies.backpressure.rounds import SpareCapacity


def two_chains():
    """Node a has 2.5 GHz, and a link of 5 packets a slot. With eta = 0, `guided` weighs as GDCNC does."""
    ends = {"sources": {"a": 4}, "destinations": ["b"], "arrivals": "constant"}
    growing = ends | {"name": "A", "functions": [{"scaling": 2, "workload": 0.5}]}
    shrinking = ends | {"name": "B", "functions": [{"scaling": 0.5, "workload": 0.25}]}
    raw = network([("a", "b", 5, 1)], [growing, shrinking], directed=True)
    raw["nodes"][0] |= {"cpu": 2.5, "cpu_cost": 1}
    return raw | {"control": {"algorithm": "guided", "eta": 0, "fill": True}, "run": {"warmup": 0}}


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_two_chains_by_hand(engine):
    """Queues are in source packets, and pressures in packets of their own stage.

    Slot 1: the processor weighs B at 4 / 0.25 and A at 4 / 0.5. B takes 1 GHz, and 3 of A fill the other 1.5.
    Slot 2: the link is full with 2.5 of A. The processor takes 4 of B, and no A, since 5 - 2 * 6 < 0.
    Slot 3: 8 of B take 4 of the link, and the last 0.5 of A fills it. The processor is full with 5 of A.
    """
    runs = [run(two_chains(), engine, slots=slots) for slots in (2, 3, 4)]
    assert list(map(pending, runs)) == [[8, 8], [9.5, 12], [13, 8]]
    assert runs[-1]["cost"] == (2.5 + 5 + 1 + 5 + 2.5) / 4
    assert runs[-1]["scheduled_cost"] == (3 * 2.5 + 2 * 5) / 4
    # [5, [1, 2560]] in slot 2, and [7, [3, 8192, 1, 512]] in slot 3.
    assert runs[-1]["overhead"]["data"] == {"messages": 2 / 4, "entries": 3 / 4, "bytes": (7 + 11) / 4}


def test_explain_shows_both_rounds(command):
    Path("s.toml").write_text(tomli_w.dumps(two_chains()))
    command("run", "s.toml", "--slots=4", "--no-report", "--out=r")
    link, _ = json.loads(command("explain", "r", "a", 3, "--json")[1])["resources"]
    assert [(move["service"], move["packets"]) for move in (link, *link["fill"])] == [("B", 4), ("A", 1)]
    text = command("explain", "r", "a", 3)[1]
    assert "link to b: moved 5 packets" in text
    assert "then 1 packets to fill the slot: from A stage 1 {b}, send {b}" in text


@pytest.mark.parametrize("seed", range(20))
def test_spare_capacity_gives_what_exact_fractions_give(seed):
    chance = random.Random(seed)
    for _ in range(50):
        uses = [Fraction(chance.randint(1, 9), 1024 * chance.choice([1, 3, 7, 10, 300])) for _ in range(3)]
        left = Fraction(chance.randint(1, 10**5), chance.choice([1, 3, 10]))
        spare = SpareCapacity(float(left), list(map(float, uses)))
        for wanted in [*(chance.randint(0, 10**4) for _ in range(20)), 2**60, 2**60]:
            layer = chance.randrange(3)
            exact = min(wanted, left // uses[layer])
            left -= exact * uses[layer]
            assert spare.take(layer, wanted) == exact


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "algorithm"), list(enumerate(BACKPRESSURE)))
def test_each_tracked_packet_is_accounted_for(seed, algorithm):
    for raw in (eventful(seed), eventful(seed, restless_radio(), slots=60)):
        values = {"algorithm": algorithm, "load": 2, "set": {"control.fill": True}}
        tracked = run(raw, how={"track": True}, **values)  # The audit fails the run if one is not.
        assert (tracked["status"], tracked["digest"]) == ("complete", run(raw, "array", **values)["digest"])


@pytest.mark.parametrize(
    ("key", "value", "algorithm"),
    [
        ("fill", True, "stationary"),
        ("fill", True, "ucnc"),
        ("toll_slots", 9, "guided"),
        ("bias_tolerance", 1, "gdcnc"),
    ],
)
def test_a_setting_with_no_meaning_for_the_algorithm_gets_a_note(key, value, algorithm):
    summary = gdcnc.run("fork", algorithm=algorithm, load=0.5, set={f"control.{key}": value})
    assert summary["digest"] == gdcnc.run("fork", algorithm=algorithm, load=0.5)["digest"]
    assert any(note.startswith(f"control.{key} is for") and algorithm in note for note in summary["notes"])
