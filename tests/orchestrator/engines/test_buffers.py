"""Finite buffers, the order of service and the delays of tracked packets, against answers worked out here."""

import numpy as np
import pytest
from scenarios import Lockstep, line, network, run
from scipy.stats import poisson

import gdcnc
from gdcnc.nodes.store.buffer import level_for
from gdcnc.orchestrator.results.live_run import LiveRun
from gdcnc.orchestrator.results.summary_text import findings
from gdcnc.orchestrator.runs.settings import Settings

ENGINES = ["sim", "array"]


def with_buffers(raw, packets):
    return raw | {"topology": {"buffer": packets}}


def overflowed(summary):
    return [
        each["overflowed"] for service in summary["services"].values() for each in service["destinations"]
    ]


def markov_chain(rate, capacity, buffer):
    """The share that overflows, and that of the deliveries with each delay. The state is the queue."""
    chances = poisson.pmf(range(60), rate)
    steps = np.zeros((buffer + 1, buffer + 1))
    for queue, arrivals in np.ndindex(buffer + 1, len(chances)):
        steps[queue, min(max(queue - capacity, 0) + arrivals, buffer)] += chances[arrivals]
    settled, accepted = np.linalg.matrix_power(steps, 2000)[0], np.zeros(buffer + 1)
    for queue, arrivals in np.ndindex(buffer + 1, len(chances)):
        ahead = max(queue - capacity, 0)
        for position in range(ahead, min(ahead + arrivals, buffer)):
            accepted[position // capacity + 1] += settled[queue] * chances[arrivals]
    return 1 - accepted.sum() / rate, accepted / accepted.sum()


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdcnc", "tempo", "ucnc", "edspa"])
@pytest.mark.parametrize(("rate", "buffer"), [(1.8, 6), (2.5, 9)])
def test_one_link_is_the_markov_chain_of_a_drop_tail_queue(algorithm, rate, buffer):
    raw = with_buffers(network([(0, 1, 2)], [{"sources": {"0": rate}, "destinations": [1]}]), buffer)
    settings = Settings("array", track=True, log_level="error")
    live = LiveRun(
        settings.plan(gdcnc.load(raw, algorithm=algorithm, slots=200_000, set={"run.warmup": 100}))
    )
    settings.make_engine(live.plan)(live)
    share, delays = markov_chain(rate, 2, buffer)
    collector, measured = live.collector, live.collector.audit.delays()
    assert collector.overflowed[0] / collector.arrived[0] == pytest.approx(share, rel=0.04)
    assert [measured[delay] / measured.total() for delay in range(buffer + 1)] == pytest.approx(
        delays, abs=0.01
    )


def test_long_queues_are_cut_to_one_level_and_short_ones_keep_all():
    assert level_for(10, [1, 20, 0, 7]) == pytest.approx(4.5)
    assert level_for(10, [1, 20, 2]) == pytest.approx(7)
    assert (level_for(0, [3]), level_for(10, [4, 6]), level_for(0, [])) == (0, np.inf, np.inf)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("algorithm", ["egdcnc", "tempo", "ucnc", "edspa"])
def test_a_heavy_service_does_not_push_out_a_light_one(algorithm, engine):
    services = [
        {"sources": {"s": rate}, "destinations": [end], "arrivals": "constant"}
        for rate, end in ((30, "a"), (2, "b"))
    ]
    raw = with_buffers(network([("s", "a"), ("s", "b")], services, directed=True), 50)
    summary = run(raw, engine, algorithm=algorithm, slots=100)
    # Of 3,000 packets, 10 leave in each slot but the first. 48 wait at the end, beside 2 light ones.
    assert overflowed(summary) == [3000 - 990 - 48, 0]
    assert summary["overflowed_share"] == pytest.approx(20 / 32)


def test_a_packet_counts_by_its_size_at_its_stage():
    """The function makes packets four times as large, and the link takes hardly any away."""
    raw = line(2, rate=1, arrivals="constant", functions=[{"scaling": 4, "workload": 0.1, "hosts": [0]}])
    raw["nodes"][0] |= {"cpu": 10, "buffer": 21}
    raw["links"][0]["capacity"] = 0.004
    (service,) = run(raw, algorithm="edspa", slots=200)["services"].values()
    assert service["destinations"][0]["pending"] == pytest.approx(1 + 20 / 4, abs=0.01)
    nodes = Lockstep(raw, algorithm="gdcnc")
    for _ in range(200):
        nodes.slot()
    unprocessed, processed = nodes.nodes[0].policy.own.lengths
    assert processed > 0 and (unprocessed + 4 * processed) / 1024 == pytest.approx(21, abs=0.01)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("order", "delay"), [("fifo", 5), ("lifo", 1)])
def test_what_would_be_served_last_is_dropped(order, delay, engine):
    """The link takes a fifth of the buffer in a slot. Under FIFO, each packet waits for all of it."""
    raw = with_buffers(line(2, rate=20, arrivals="constant"), 50) | {"control": {"order": order}}
    measured = run(raw, engine, {"track": True}, slots=100)["measured_delay_ms"]
    assert measured == dict.fromkeys(("mean", "median", "p95", "p99"), delay)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdcnc", "tempo", "ucnc"])
def test_the_tracked_mean_of_each_service_agrees_with_littles_law(algorithm):
    raw = gdcnc.load("outage", set={"events": []}).document.as_written()
    raw["services"].append({"name": "back", "sources": {"atlanta": 1}, "destinations": ["seattle"]})
    summary = run(raw, "array", {"track": True}, algorithm=algorithm, slots=60_000, V=0)
    assert summary["delay_ms"] == pytest.approx(summary["measured_delay_ms"]["mean"], rel=0.01)
    for service in summary["services"].values():
        means = [each["measured_delay_ms"]["mean"] for each in service["destinations"]]
        assert service["delay_ms"] == pytest.approx(np.mean(means), rel=0.01)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("algorithm", ["egdcnc", "edspa"])
def test_each_service_has_its_own_delay(algorithm, engine):
    services = [{"sources": {"s": 1}, "destinations": [end], "arrivals": "constant"} for end in "ab"]
    raw = network([("s", "a"), ("s", "b")], services, directed=True)
    raw["links"][1]["latency_ms"] = 6
    found = run(raw, engine, algorithm=algorithm, slots=100)["services"]
    assert [service["delay_ms"] for service in found.values()] == [1, 7]


def test_last_in_first_out_changes_no_queue_but_shortens_most_delays():
    fifo, lifo = (
        run("abilene", "array", {"track": True}, V=100, slots=40_000, set={"control.order": order})
        for order in ("fifo", "lifo")
    )
    assert (lifo["digest"], lifo["delay_ms"]) == (fifo["digest"], fifo["delay_ms"])
    assert lifo["measured_delay_ms"]["median"] < fifo["measured_delay_ms"]["median"] / 10
    assert "other packets waited longer" in str(findings(lifo))


def test_a_buffer_that_is_never_full_changes_nothing():
    plain, buffered = (run(raw, "array", slots=300) for raw in (line(4), with_buffers(line(4), 1e6)))
    assert (buffered["digest"], overflowed(buffered)) == (plain["digest"], [0])


def test_a_nodes_own_buffer_goes_before_that_for_all():
    raw = line(2) | {"topology": {"name": "topozoo/Abilene", "buffer": 40}, "links": []}
    raw |= {"nodes": [{"name": "Denver", "buffer": 7}]}
    raw["services"][0] |= {"sources": {"Denver": 1}, "destinations": ["Seattle"]}
    scenario = gdcnc.load(raw)
    assert sorted(node.buffer for node in scenario.nodes) == [7] + [40] * 10


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"control.order": "lifo", "services.0.deadline_ms": 9}, "control.order: a queue with a deadline"),
        ({"control.order": "lifo", "control.algorithm": "ucnc"}, "is for backpressure, and ucnc"),
        ({"control.order": "random"}, "control.order"),
        ({"nodes.0.buffer": -1}, "buffer"),
        ({"topology.buffer": "large"}, "topology.buffer"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(changes, words):
    with pytest.raises(gdcnc.InputError, match=words):
        run(line(3), set=changes)


POLICIES = """
import gdcnc

class Short(gdcnc.Backpressure):
    def close_slot(self):
        self.drop_packets(0, self.options["ticks"])
        return super().close_slot()

class ShortRoutes(gdcnc.Ucnc):
    def decide(self, slot):
        data = super().decide(slot)
        self.drop_packets(0, self.options["ticks"])
        return data

POLICIES = {"short": Short, "short-routes": ShortRoutes}
"""


@pytest.mark.parametrize(("algorithm", "dropped"), [("short", 300), ("short-routes", 297)])
def test_a_custom_policy_can_drop_packets_and_the_audit_holds(algorithm, dropped, tmp_path, monkeypatch):
    (tmp_path / "dropping_policies.py").write_text(POLICIES)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("GDCNC_POLICIES", "dropping_policies")
    raw = line(2, rate=20, arrivals="constant") | {"run": {"slots": 100}}
    summary = run(raw, "sim", {"track": True}, algorithm=algorithm, set={"control.options.ticks": 3 * 1024})
    assert overflowed(summary) == [dropped]
    with pytest.raises(gdcnc.RunFailed, match="it is to drop -1 ticks"):
        run(raw, algorithm=algorithm, set={"control.options.ticks": -1})
