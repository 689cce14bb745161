"""A rule means the same on the agents and compiled, and what its fields say is true."""

import math
import random
from collections import Counter

import pytest
from both_engines import outcome, varied
from scenarios import ROOT, case, line, network

import gdcnc
from gdcnc.nodes.policies.registry import passing
from gdcnc.nodes.policies.rules.records import MOVE_FIELDS, RESOURCE_FIELDS
from gdcnc.orchestrator.engines.sim import run_sim
from gdcnc.orchestrator.runs.explain import explain_slot
from gdcnc.orchestrator.runs.explanation_text import explanation_lines
from gdcnc.orchestrator.runs.settings import run_array

pytestmark = pytest.mark.slow

ENGINES = ["sim", "array"]
SEEDS = [range(28), pytest.param(range(28, 168), marks=pytest.mark.exhaustive)]


@pytest.mark.parametrize("seeds", SEEDS)
def test_a_rule_that_changes_nothing_is_its_base(seeds):
    for seed in seeds:
        raw, base = varied(seed)
        same = gdcnc.rule(extends=base)(lambda move: move.weight)
        expected = outcome(raw, base)
        assert outcome(raw, same) == expected, f"seed {seed}"
        assert outcome(raw, same, last_engine=run_array) == expected, f"seed {seed}"


def chaotic(base):
    """The last bit of any field changes its weight by much, and many of its weights are equal."""

    @gdcnc.rule(extends=base, memory={"stirred": 0.5, "count": 1})
    def stir(move):
        total = move.weight + move.backlog / 3 + move.kept_backlog / 5 + move.ahead_backlog / 7
        total += move.bias_fall / 11 + move.price / 13 + move.toll / 17 + move.capacity / 19 + move.size / 23
        total += min(move.slots_left, 99) / 29 + move.random + move.stage / 31 + move.sent / 37
        total += move.kept / 41 + move.delivered / 43 + move.waited / 47 + move.is_urgent / 53
        total += move.slot / 59 + move.node / 61 + move.to / 67 + move.is_processor / 71 + move.lag / 73
        total += move.service / 79 + move.stirred + move.count / 83
        noise = total * 2.0**40 % 1
        if noise < 0.5:
            return int(noise * 8) - 1
        return noise * 20, noise * 12 - 7

    @stir.after_slot
    def remember(resource):
        total = resource.packets + resource.used / 3 + resource.capacity / 5 + resource.cost / 7
        total += resource.slot / 11 + resource.node / 13 + resource.to / 17 + resource.is_processor / 19
        return (total + resource.lag / 23 + resource.service / 29 + resource.stirred) % 1, resource.count + 1

    return stir


def test_the_chaotic_rule_reads_every_field():
    stir = chaotic("gdcnc")
    assert stir.refusal() is None
    assert set(stir.code().reads) >= set(MOVE_FIELDS) and set(stir.update_code().reads) >= set(
        RESOURCE_FIELDS
    )


@pytest.mark.parametrize("seeds", SEEDS)
def test_every_field_and_the_memory_are_equal_in_both_engines_and_through_snapshots(seeds):
    for seed in seeds:
        raw, base = varied(seed)
        stir, cuts = chaotic(base), sorted(random.Random(seed).sample(range(1, 120), 4))
        expected = outcome(raw, stir)
        assert outcome(raw, stir, last_engine=run_array) == expected, f"seed {seed}"
        assert outcome(raw, stir, zip([run_array, run_sim] * 2, cuts), run_array) == expected, f"seed {seed}"


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("scenario", ["abilene", case("abilene-chain")])
def test_the_damped_rule_has_the_digest_of_the_damped_class(scenario, engine, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    import damped
    import gallery

    values = {"slots": 400, "set": {"control.options.gain": 0.3}}
    digest = gdcnc.run(scenario, algorithm=damped.Damped, **values)["digest"]
    assert gdcnc.run(scenario, algorithm=gallery.damped, engine=engine, **values)["digest"] == digest
    assert gdcnc.run(scenario, algorithm="egdcnc", slots=400)["digest"] != digest


def moves_seen(raw, base, weigh=lambda move: move.weight, **values):
    seen = []

    @gdcnc.rule(extends=base)
    def spy(move):
        seen.append(dict(vars(move)))
        return weigh(move)

    gdcnc.run(raw, algorithm=spy, **values)
    return seen


def test_the_fields_of_a_worked_example():
    """Six packets a slot arrive at a, for b and c. A function that runs only at a doubles their size."""
    service = {"sources": {"a": 6}, "destinations": ["b", "c"], "arrivals": "constant", "deadline_ms": 9}
    raw = network(
        [("a", "b", 10, 3), ("b", "c")], [service | {"functions": [{"scaling": 2, "workload": 0.5}]}]
    )
    raw["nodes"][0] |= {"cpu": 2, "cpu_cost": 5}
    raw["links"][0]["latency_ms"] = 2
    seen = moves_seen(
        raw, "gdcnc", lambda move: move.is_processor and move.slot == 3 and move.sent, slots=6, V=0
    )
    on_processor = next(
        each for each in seen if each["slot"] == 3 and each["is_processor"] and each["sent"] == 2
    )
    del on_processor["random"]
    assert on_processor == {
        **{"weight": 18, "backlog": 18, "kept_backlog": 0, "ahead_backlog": 0, "bias_fall": 0, "toll": 0},
        **{"price": 2.5, "capacity": 4, "size": 1, "lag": 0, "node": 0, "to": 0, "is_processor": True},
        **{"service": 0, "stage": 0, "sent": 2, "kept": 0, "delivered": 0, "is_urgent": False},
        **{"slot": 3, "waited": 2, "slots_left": 7},
    }
    # Four packets were processed in slot 3. They are twice as large, so the link takes five a slot.
    on_link = [each for each in seen if each["slot"] == 5 and each["stage"] == 1]
    assert [(each["sent"], each["kept"], each["delivered"]) for each in on_link] == [
        (2, 0, 1),
        (1, 1, 0),
        (1, 1, 1),
    ]
    wanted = {
        "backlog": 4,
        "size": 2,
        "capacity": 5,
        "price": 3,
        "lag": 2,
        "to": 1,
        "waited": 1,
        "slots_left": 5,
    }
    assert all(each.items() >= wanted.items() for each in on_link)


def test_the_terms_of_the_weight_add_up():
    """Under egdcnc, with one destination, a packet of the same size weighs 1."""
    seen = moves_seen(line(4), "egdcnc", slots=50, V=2, eta=3)
    assert {each["bias_fall"] for each in seen} == {3, -3}
    for each in seen:
        terms = each["backlog"] - each["ahead_backlog"] + each["bias_fall"] - 2 * each["price"]
        assert each["weight"] == pytest.approx(terms)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("patience", [0, 7])
def test_packets_that_are_held_until_they_have_waited_get_that_delay(patience, engine):
    @gdcnc.rule(extends="gdcnc")
    def patient(move, patience=0):
        return move.waited >= patience, 2

    raw, options = line(2, rate=2, arrivals="constant"), {"control.options.patience": patience}
    summary = gdcnc.run(raw, algorithm=patient, engine=engine, slots=200, track=True, set=options)
    assert set(summary["measured_delay_ms"].values()) == {patience + 1}


def test_the_waits_of_a_queue_that_never_moves_outgrow_their_first_room():
    @gdcnc.rule(extends="gdcnc")
    def late(move):
        return move.waited >= 9000

    summary = gdcnc.run(line(2, rate=1, arrivals="constant"), algorithm=late, engine="array", slots=9002)
    assert summary["services"]["s0"]["destinations"][0]["delivered"] == 10


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("base", ["gdcnc", "lean"])
def test_an_amount_holds_for_all_rounds_of_a_slot(base, engine):
    three = gdcnc.rule(extends=base)(lambda move: (move.weight, 3))
    summary = gdcnc.run(
        line(2, rate=8), algorithm=three, engine=engine, slots=400, set={"control.fill": True}
    )
    assert summary["cost"] == pytest.approx(3)


def test_random_numbers_are_uniform_and_follow_the_seed():
    first, again, other = (
        [each["random"] for each in moves_seen(line(3), "gdcnc", slots=2000, seed=seed)] for seed in (1, 1, 2)
    )
    assert first == again and not set(first) & set(other) and len(set(first)) == len(first) > 4000
    tenths = Counter(int(10 * each) for each in first)
    chi_squared = sum((tenths[tenth] - len(first) / 10) ** 2 for tenth in range(10)) / (len(first) / 10)
    assert chi_squared < 27.9  # Uniform numbers pass this 999 times in 1,000.


LEVELS = 1, 2.5, 4


def squashed(number, gain=2):
    return math.tanh(gain * number) + math.log1p(number) + math.exp(-number) + math.erf(number)


def test_powers_and_math_give_the_same_bits_compiled():
    @gdcnc.rule(extends="gdcnc")
    def bits(move, table=((1, 2), (3, 4)), steps: int = 2, *, power=1.7):
        x = move.random + 0.5
        total = x**2 + x**3 + x**0.5 + 2**x + 10**x + x**power + math.pow(x, -1) + (move.sent + 1) ** -2
        for step in range(steps):
            total += table[step, 1] * table[1][step] * LEVELS[step] + squashed(x) % 0.3 + x // 0.3
        total += table[move.is_processor][-1] + table[0][1:][0] + LEVELS[move.sent > 0]
        total += int(move.is_processor) + int(move.slot) % 3 + LEVELS[math.ceil(x)] + LEVELS[int(x)]
        return move.weight, total * 2.0**45 % 8

    assert outcome(line(3), bits, last_engine=run_array, slots=3000) == outcome(line(3), bits, slots=3000)


@pytest.mark.parametrize("seed", [0, 9, 10, 12, 27])
def test_logging_and_explaining_a_rule_change_nothing_and_leave_no_resource_without_a_reason(seed, tmp_path):
    raw, base = varied(seed)
    stir = chaotic(base)
    summary = gdcnc.run(raw, algorithm=stir, log_level="debug", out=tmp_path, report=False)
    assert summary["digest"] == outcome(raw, stir)[0]
    decisions = [row for row in gdcnc.read(tmp_path).logs if row["event"] == "decision" and row["packets"]]
    with passing({"stir": stir}):
        for decision in random.Random(seed).sample(decisions, 3):
            explained = explain_slot(tmp_path, decision["node"], decision["slot"], lambda *_: None)
            moves = [move for row in explained["resources"] for move in (row, *row.get("fill", ()))]
            assert decision["rule"] in [move.get("rule") for move in moves]
            assert all(move["packets"] or move["reason"] for move in moves)
            assert any("the rule's weight is" in line for line in explanation_lines(explained))
