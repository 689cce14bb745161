"""`tempo`: its scales, its limit on a move, its tolls, and what they do on networks with fast links."""

import pytest
from scenarios import case, line, network, run
from wide_scenarios import outcome

import gdcnc
from gdcnc.nodes.policies.backpressure.tolls import Tolls
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.studies.overhead.setup_cost import _facts_by_node

UNEVEN = {
    # The least cost, by the linear program.
    "two-processors": 51.5,
    "thin-link-in-ring": 26,
    "thin-shortcut": 0,
    "unused-fast-link": 24,
    "three-functions": 107.5,
    "mixed-speeds": 284.3,
}


def two_services(capacity=1000):
    """Their scales are 100 + 10 + 0.1 and 4 + 2 + 0.1. The second one's function triples a packet."""
    raw = network(
        [("a", "b"), ("b", "c")],
        [
            {"sources": {"a": 30, "b": 20}, "destinations": ["c"]},
            {"sources": {"a": 2}, "destinations": ["c"], "functions": [{"scaling": 3, "workload": 0.5}]},
        ],
        capacity,
    )
    raw["nodes"][0] |= {"cpu": 10, "cpu_cost": 8}
    return raw | {"control": {"algorithm": "tempo", "V": 2}, "run": {"load": 2}}


def test_all_that_it_derives_from_the_scales_matches_a_calculation_by_hand():
    plan = Plan(gdcnc.load(two_services()))
    learning, layers = plan.learning, plan.fabric.layers
    assert learning.scales == pytest.approx([110.1, 6.1])
    assert learning.eta == pytest.approx(220.2)
    factors = [per_tick * 1024 / size for per_tick, size in zip(plan.queues.table.factor, (1, 1, 3))]
    assert factors == pytest.approx([1, 110.1 / 6.1, 110.1 / 6.1 / 9])
    assert plan.tolerance_ticks == [int(220.2 * 1024), int(12.2 * 1024), int(12.2 * 1024)]
    assert learning.bias_tolerances(layers) == [int(110.1 * 1024), int(110.1 * 1024), int(110.1 * 1024 / 3)]
    assert learning.toll_ceiling == pytest.approx(30 * 220.2 + 4 * 2 * max(1 * 3, 8 * 0.5))
    assert [key for key in _facts_by_node(plan)[1] if key[0] == "scale"] == [("scale", 0), ("scale", 1)]


def test_a_scale_is_of_the_mean_rate_and_at_most_the_largest_link():
    assert Plan(gdcnc.load(two_services(capacity=50))).learning.scales == pytest.approx([50, 6.1])
    raw = line(2, rate=1) | {"events": [{"slot": 50, "service": "s0", "source": "0", "rate": 7}]}
    assert Plan(gdcnc.load(raw, algorithm="tempo", slots=100)).learning.scales == pytest.approx([6.1])


def after_a_spike(capacity, latency_ms=0):
    """500 packets arrive in slot 50 of 500. So the scale is 2.1, and eta is 4.2."""
    raw = network([("a", "b", capacity), ("b", "c", 1000)], [{"sources": {"a": 0}, "destinations": ["c"]}])
    raw["links"][0]["latency_ms"], raw["services"][0]["arrivals"] = latency_ms, "constant"
    change = {"service": "s0", "source": "a"}
    raw["events"] = [change | {"slot": 50, "rate": 500}, change | {"slot": 51, "rate": 0}]
    return raw | {"control": {"algorithm": "tempo"}, "run": {"slots": 500}}


@pytest.mark.parametrize(
    ("capacity", "lag", "moves", "limited"),
    [
        (1000, 0, [504.2 / 2, 504.2 / 4], True),
        (1000, 3, [508.4 / 4, 508.4 * 3 / 16], True),
        (100, 0, [100], None),
        (2, 0, [2], None),
    ],
)
def test_a_move_takes_only_what_its_weight_justifies(tmp_path, capacity, lag, moves, limited):
    gdcnc.run(after_a_spike(capacity, lag), out=tmp_path / "r", report=False, log_level="debug")
    lines = [each for each in gdcnc.read(tmp_path / "r").logs if each["event"] == "decision"]
    first = [each for each in lines if (each["node"], each["slot"]) == ("a", 51)]
    assert [each["packets"] for each in first] == pytest.approx(moves, abs=0.003)
    assert {each.get("limited") for each in first} == {limited}


def test_explain_says_that_a_move_was_limited(command):
    gdcnc.run(after_a_spike(1000), out="r", report=False)
    assert "252.101 packets are all that this weight justifies" in command("explain", "r", "a", "51")[1]


def tolls_after(periods):
    """Each period has one (excess in etas, use) for all its slots. Returns the tolls in etas."""
    plan = Plan(gdcnc.load(two_services(), set={"control.toll_slots": 1}))
    tolls, eta, seen = Tolls(plan.briefing(0), plan.learning), plan.learning.eta, []
    for excess, use in periods:
        if use:
            tolls.observe(0, (2 + excess) * eta)
            tolls.observe_use(0, use)
        tolls.close_period()
        seen.append(tolls.ticks[0] / 1024 / eta)
    return pytest.approx(seen, abs=0.001)


def test_a_toll_is_divided_by_the_use_of_the_heaviest_candidate_or_else_by_the_largest():
    assert tolls_after([(3, 1), (3, 3), (None, None)]) == [1.5, 2, 2 - 0.5 / 3]


def test_a_toll_rises_ever_more_steeply_while_a_large_excess_grows_and_stops_at_its_ceiling():
    ceiling = 30 + 32 / 220.2
    assert tolls_after([(5, 1), (6, 1), (7, 1), (8, 1)]) == [2.5, 2.5 + 6, 2.5 + 6 + 14, ceiling]
    assert tolls_after([(1, 1), (2, 1), (3, 1)]) == [0.5, 1.5, 3]


def test_a_ceiling_that_has_fallen_with_the_use_does_not_pull_a_toll_down():
    assert tolls_after([(40, 1), (2, 3)]) == [20, 20]


@pytest.mark.slow
@pytest.mark.parametrize("name", UNEVEN)
def test_on_uneven_networks_it_comes_near_the_least_cost_and_the_delay_of_ucnc(name):
    ours, theirs = (
        run(case(f"uneven/{name}"), "array", algorithm=each, slots=16_000)
        for each in ("tempo", "ucnc-priced")
    )
    assert ours["cost"] == pytest.approx(UNEVEN[name], rel=0.05)
    assert ours["delay_ms"] < 3 * theirs["delay_ms"]
    timed = run(
        case(f"uneven/{name}"), "array", algorithm="tempo", slots=6000, set={"services.0.deadline_ms": 50}
    )
    assert timed["on_time_share"] > 0.8


def test_a_link_that_is_faster_than_need_be_changes_nothing():
    digests = {run(two_services(capacity), "array", slots=2000)["digest"] for capacity in (10**4, 10**7)}
    assert len(digests) == 1


def test_a_light_function_does_not_hide_the_queue_of_a_heavy_one_from_the_toll():
    """The cheap processor could do all of the light work, but only a part of the heavy work too."""
    services = [
        {"sources": {"a": 5}, "destinations": ["d"], "functions": [{"workload": workload}]}
        for workload in (0.002, 0.3)
    ]
    raw = network([("a", "b"), ("a", "c"), ("b", "d"), ("c", "d")], services, capacity=1000)
    raw["nodes"][1] |= {"cpu": 1, "cpu_cost": 1}
    raw["nodes"][2] |= {"cpu": 1, "cpu_cost": 20}
    summary = run(raw, "array", algorithm="tempo", V=50, slots=20_000)
    assert summary["delay_ms"] < 20
    assert summary["cost"] == pytest.approx(gdcnc.bound(raw)["min_cost"], rel=0.05)


def test_scalings_that_would_overflow_a_bias_are_refused():
    raw = line(3, functions=[{"scaling": 1e-9, "workload": 1e-3}])
    raw["nodes"][1]["cpu"] = 1
    with pytest.raises(gdcnc.InputError, match=r"could overflow 64 bits.*less extreme scalings"):
        run(raw, algorithm="tempo", V=1e5)


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 60), marks=pytest.mark.exhaustive)])
def test_on_random_scenarios_that_fit_it_does_well_or_has_warned(seeds):
    outcomes = {seed: outcome(seed) for seed in seeds}
    assert [seed for seed, each in outcomes.items() if each["is_bad"] and not each["is_warned"]] == []
    assert sum(each["is_warned"] for each in outcomes.values()) < len(seeds) / 2
