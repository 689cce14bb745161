"""One scenario and seed give one run, however it is carried out."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import ALGORITHMS, BACKPRESSURE, LEARNING, eventful, line, random_scenario, restless_radio, run

MEANS = ("delay_ms", "cost", "scheduled_cost", "delivered_share")
STORM = {"loss": 0.3, "duplicate": 0.2, "reorder": 0.3, "delay_ms": 2, "jitter_ms": 10}


def counts(summary):
    """Whether a backlog grows is judged at the ends of windows, which need not be alike in two runs."""
    return [
        (service["arrived"], destination | {"growing": None, "measured_delay_ms": None})
        for service in summary["services"].values()
        for destination in service["destinations"]
    ]


def assert_same(first, second):
    assert (first["digest"], counts(first)) == (second["digest"], counts(second))
    assert [first[key] for key in MEANS] == pytest.approx([second[key] for key in MEANS])


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(BACKPRESSURE), st.sampled_from([0, 2.5]), st.booleans())
def test_agents_match_the_array_engine_on_random_networks(seed, algorithm, V, normalize):
    raw = random_scenario(seed, events=seed % 2)
    normalize = normalize and algorithm not in LEARNING
    raw["control"] = {"algorithm": algorithm, "V": V, "normalize": normalize, "trees": 1 + seed % 3}
    assert_same(run(raw, slots=70), run(raw, "array", slots=70))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", BACKPRESSURE)
@pytest.mark.parametrize(("power", "V"), [("optimal", 0), ("optimal", 3e4), ("uniform", 3e4)])
def test_agents_match_the_array_engine_by_radio(algorithm, power, V):
    values = {"algorithm": algorithm, "V": V, "slots": 200}
    agents = run(restless_radio(power), **values)
    assert_same(agents, run(restless_radio(power), "array", **values))
    assert agents["cost"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_udp_matches_sim_with_wires_a_chain_events_latency_and_radio(algorithm):
    raw = restless_radio()
    raw["events"] = [
        {"slot": 30, "link": ["e0", "e1"], "capacity": 0},
        {"slot": 40, "node": "e0", "cpu": 0},
        {"slot": 60, "link": ["e0", "e1"], "capacity": 100},
        {"slot": 70, "node": "e1", "up": False},
        {"slot": 90, "node": "e1", "up": True},
    ]
    raw["links"][0]["latency_ms"], raw["control"] = 4, {"tolerance": 20}
    values = {"algorithm": algorithm, "V": 100, "slots": 120, "how": {"track": True, "timeout": 60}}
    in_memory, over_udp = run(raw, **values), run(raw, "udp", **values)
    assert_same(in_memory, over_udp)
    for name in ("state", "bias", "route", "data"):
        assert in_memory["overhead"][name] == over_udp["overhead"][name]


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(18), pytest.param(range(18, 200), marks=pytest.mark.exhaustive)])
def test_lags_tolerances_and_failing_nodes_leave_one_digest(seeds):
    algorithms = [*ALGORITHMS, *["adaptive", "adaptive-r"] * 3, "ucnc"]
    for seed in seeds:
        print("seed", seed)
        assert_one_digest(seed, algorithms[seed % len(algorithms)])


def assert_one_digest(seed, algorithm):
    raw = eventful(seed, restless_radio() if seed % 4 == 0 else None)
    agents = run(raw, algorithm=algorithm, how={"track": True})
    assert_same(agents, run(raw, "array", algorithm=algorithm))
    if seed % 3 == 0:
        stormy = run(raw, algorithm=algorithm, how=STORM | {"fault_seed": seed})
        assert_same(agents, stormy)
        assert all(agents["overhead"][each] == stormy["overhead"][each] for each in ("state", "bias"))
    elif seed % 3 == 1:
        other = {"control.state": "everything", "run.window": 7}
        assert_same(agents, run(raw, algorithm=algorithm, set=other, how={"log_level": "debug"}))


def test_another_seed_gives_another_digest():
    assert len({run("butterfly", slots=30, seed=seed)["digest"] for seed in range(5)}) == 5


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdcnc", "ucnc"])
def test_the_digest_ignores_windows_logs_tracking_and_encoding(algorithm):
    values = {"algorithm": algorithm, "slots": 600}
    raw = random_scenario(3, events=True)
    other = {"run.window": 7, "run.warmup": 13, "control.state": "everything"}
    how = {"log_level": "debug", "track": True, "record": True}
    assert run(raw, **values)["digest"] == run(raw, set=other, how=how, **values)["digest"]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdcnc", "ucnc"])
def test_hundreds_of_fault_schedules_change_nothing(algorithm):
    scenarios = [random_scenario(1, events=True), random_scenario(2), restless_radio()]
    digests = [run(raw, algorithm=algorithm, slots=8)["digest"] for raw in scenarios]
    for seed in range(120):
        summary = run(scenarios[seed % 3], algorithm=algorithm, slots=8, how=STORM | {"fault_seed": seed})
        assert summary["digest"] == digests[seed % 3], f"fault seed {seed}"
        assert summary["overhead"]["retransmit"]["messages"] > 0


@pytest.mark.slow
def test_a_long_storm_changes_nothing_across_batches_and_fragments():
    raw = random_scenario(5)
    raw["services"][0] |= {"destinations": [0, 1, 2, 3], "functions": [{"workload": 0.01}] * 30}
    values = {"set": {"control.state": "everything"}, "slots": 12}
    stormy = run(raw, how=STORM, **values)
    assert stormy["overhead"]["state"]["bytes"] / stormy["overhead"]["state"]["messages"] > 1200
    assert stormy["digest"] == run(raw, **values)["digest"]
    assert run(restless_radio(), how=STORM, slots=600)["digest"] == run(restless_radio(), slots=600)["digest"]


def test_delay_alone_runs_on_the_virtual_clock():
    # These slots would take hours of real time.
    assert (
        run("fork", slots=20, how={"delay_ms": 300_000, "timeout": 3000})["digest"]
        == run("fork", slots=20)["digest"]
    )


ODD_NETWORKS = {
    "one node": {
        "nodes": [{"name": "a", "cpu": 1}],
        "services": [
            {"name": "s", "sources": {"a": 1}, "destinations": ["a"], "functions": [{"workload": 0.1}]}
        ],
    },
    "no traffic": line(3, rate=0),
    "delivered on arrival": line(2, destinations=[0]),
    "a node with no link": line(2) | {"nodes": [{"name": name} for name in (0, 1, 2)]},
    "no wires": restless_radio() | {"links": []},
}


@pytest.mark.parametrize("name", ODD_NETWORKS)
def test_odd_networks_run_alike(name):
    for algorithm in ("egdcnc", "guided-r", "adaptive", "ucnc", "edspa"):
        values = {"algorithm": algorithm, "slots": 30, "eta": 3 if algorithm == "adaptive" else None}
        assert_same(run(ODD_NETWORKS[name], **values), run(ODD_NETWORKS[name], "array", **values))
    assert run(ODD_NETWORKS[name], algorithm="ucnc", slots=30, how={"track": True})["slots_done"] == 30
