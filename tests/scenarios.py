"""Scenarios for tests, and a way to drive nodes by hand."""

import json
import random
from pathlib import Path

import networkx as nx
import pytest

import gdcnc
from gdcnc.channel.meter import Meter
from gdcnc.nodes.briefing import BATCH_SLOTS, Options
from gdcnc.nodes.node import Node
from gdcnc.orchestrator.plan.inputs import Inputs, batches_of
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.runs.measure import measure
from gdcnc.orchestrator.runs.settings import Settings

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
BACKPRESSURE = ["gdcnc", "gdcnc-r", "egdcnc", "egdcnc-r", "dcnc", "edcnc", "guided", "guided-r"]
LEARNING = ["adaptive", "adaptive-r", "lean", "lean-r", "tempo", "tempo-r"]
BACKPRESSURE += LEARNING
ALGORITHMS = [*BACKPRESSURE, "ucnc", "ucnc-priced", "edspa"]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public data is not beside the checkout")


def expected(part):
    return json.loads((ROOT / "tests/cases/expected.json").read_text())[part]


def case(name):
    return ROOT / "tests/cases" / f"{name}.toml"


def run(scenario, engine="sim", how=None, set=None, **values):
    """A summary, without the optimum that gdcnc.run adds."""
    return measure(gdcnc.load(scenario, set=set, **values), Settings(engine, **(how or {})))


def pending(summary):
    return [each["pending"] for service in summary["services"].values() for each in service["destinations"]]


def lost(summary):
    return [each["lost"] for service in summary["services"].values() for each in service["destinations"]]


def network(edges, services, capacity=10, cost=1, directed=False, **more):
    """An edge is (from, to), and may go on with a capacity and a cost."""
    names = dict.fromkeys(end for edge in edges for end in edge[:2])
    plain = {"capacity": capacity, "cost": cost, "directed": directed}
    links = [plain | dict(zip(("from", "to", "capacity", "cost"), edge)) for edge in edges]
    services = [{"name": f"s{place}"} | each for place, each in enumerate(services)]
    return {"nodes": [{"name": name} for name in names], "links": links, "services": services, **more}


def line(length, rate=5, **service):
    edges = [(node, node + 1) for node in range(length - 1)]
    return network(edges, [{"sources": {"0": rate}, "destinations": [length - 1], **service}])


def random_links(seed, nodes):
    """A ring, so that all can reach all, and some chords. Some links are one-way."""
    chance = random.Random(seed)
    ring = [(node, (node + 1) % nodes) for node in range(nodes)]
    chords = sorted(set(nx.gnp_random_graph(nodes, 0.35, seed).edges) - {tuple(sorted(e)) for e in ring})
    return [
        {"from": a, "to": b, "capacity": chance.randint(2, 9), "cost": chance.randint(1, 4)}
        | {"directed": chance.random() < 0.3}
        for a, b in ring + chords
    ]


def random_scenario(seed, chains=True, events=False):
    """Unicast, multicast, anycast and broadcast, with several sources and every arrival process."""
    chance = random.Random(seed)
    count = chance.randint(4, 6)
    nodes = [{"name": node, "cpu": chance.choice([0, 2]), "cpu_cost": 1} for node in range(count)]
    nodes[0]["cpu"] = 3
    links, services = random_links(seed, count), []
    for place in range(chance.randint(1, 2)):
        a, b, c, d = chance.sample(range(count), 4)
        functions = [
            {"scaling": chance.choice([1, 2, "1/3"]), "workload": chance.choice([0.5, "1/3"])}
            for _ in range(chance.randint(0, 2) * chains)
        ]
        services.append({
            "name": f"s{place}",
            "sources": {str(node): chance.choice([1, 1.5, "2/3"]) for node in chance.choice([[a], [a, b]])},
            "destinations": chance.choice([[c], [b, c, d], [[c, d], b], "all"]),
            "functions": functions,
            "arrivals": chance.choice(["poisson", "constant", "onoff"]),
        })  # fmt: skip
    ends, source = [links[1]["from"], links[1]["to"]], next(iter(services[0]["sources"]))
    changes = [
        {"slot": 7, "link": ends, "capacity": 0},
        {"slot": 11, "node": 0, "cpu": 0},
        {"slot": 19, "service": "s0", "source": source, "rate": 4},
        {"slot": 23, "link": ends, "capacity": 3},
        {"slot": 31, "node": 0, "cpu": 1},
    ]
    return {"nodes": nodes, "links": links, "services": services, "events": changes * events}


def eventful(seed, raw=None, slots=120):
    """A scenario with latencies, a tolerance, and nodes that fail: some briefly, together, or from slot 0."""
    chance = random.Random(-seed)
    raw = raw or random_scenario(seed, events=seed % 2)
    links = []
    for link in raw["links"]:
        halves = [link]
        if not link.get("directed") and chance.random() < 0.3:  # Each way has a lag of its own.
            back = {"from": link["to"], "to": link["from"]}
            halves = [link | {"directed": True}, link | back | {"directed": True}]
        links += [half | {"latency_ms": chance.choice([0, 0, 1, 2, 3.5, 7])} for half in halves]
    events = list(raw.get("events", []))
    for _ in range(chance.randint(0, 4)):
        node, slot = chance.choice(raw["nodes"])["name"], max(chance.randint(-10, slots), 0)
        back = slot + chance.choice([1, 2, 5, 30, slots])
        events += [{"slot": slot, "node": node, "up": False}, {"slot": back, "node": node, "up": True}]
    control = {"V": chance.choice([0, 2.5, 40]), "trees": chance.randint(1, 3)}
    control |= chance.choice([{}, {"tolerance": 0}, {"tolerance": 0.5}, {"tolerance": 6}])
    control |= chance.choice([{}, {"eta": 2}])
    return raw | {"links": links, "events": events, "control": control, "run": {"slots": slots}}


def restless_radio(power="optimal"):
    """Users that run in and out of range within tens of slots."""
    servers = [
        {"name": f"e{n}", "radio": "es", "position": [x, 0], "power_w": 1} for n, x in enumerate((-40, 40))
    ]
    users = [
        {"name": f"u{n}", "radio": "ue", "position": position, "power_w": 0.2}
        for n, position in enumerate(([-45, 10], [30, -30], [0, 49]))
    ]
    service = {
        "sources": {"u0": 80},
        "destinations": ["u1", "u2"],
        "functions": [{"scaling": 2, "workload": 0.01}],
    }
    return {
        "nodes": [node | {"cpu": 1, "cpu_cost": 1, "energy_cost": 0.5} for node in servers + users],
        "links": [{"from": "e0", "to": "e1", "capacity": 300, "cost": 0.001}],
        "services": [{"name": "s", **service}],
        "wireless": {"area_m": 100, "range_m": 60, "step_m": 6, "antenna_gain_db": 10, "power": power},
    }


def batches(plan):
    return (batches_of(plan, drawn) for drawn in Inputs(plan))


class Lockstep:
    """All nodes, with no event loop, so that a test can look inside them between the steps of a slot."""

    def __init__(self, scenario, log_level="info", set=None, **values):
        self.plan = Plan(gdcnc.load(scenario, set=set, **values), Options(log_level))
        self._neighbours = [list(each) for each in self.plan.fabric.neighbours]
        self.nodes = [
            Node(self.plan.briefing(at), Meter(len(each))) for at, each in enumerate(self._neighbours)
        ]
        self._batches = batches(self.plan)
        self.sent = {}

    def _exchange(self, step):
        self.sent = {}
        for at, node in enumerate(self.nodes):
            step(node, lambda peer, data, at=at: self.sent.update({(at, self._neighbours[at][peer]): data}))

    def _received(self, at, peers):
        return [self.sent[self._neighbours[at][peer], at] for peer in peers]

    def exchange_state(self):
        if self.nodes[0].slot % BATCH_SLOTS == 0:
            for node, batch in zip(self.nodes, next(self._batches)):
                node.feed(batch)
        self._exchange(Node.open_slot)
        for at, node in enumerate(self.nodes):
            node.receive_states(self._received(at, node.state_from))

    def finish_slot(self):
        """Returns each node's events."""
        for node in self.nodes:
            node.ledger.events.clear()
            node.decide()
        self._exchange(Node.send_data)
        for at, node in enumerate(self.nodes):
            node.close_slot(self._received(at, node.data_from))
        return [[fields for _, _, fields in node.ledger.events] for node in self.nodes]

    def slot(self):
        self.exchange_state()
        return self.finish_slot()
