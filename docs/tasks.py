"""The two tasks that ppo.py and evolve.py learn, and the report on networks that neither has seen."""

import math
import random
from functools import cache

import networkx as nx
import numpy as np
from scipy import stats

import gdcnc

BASES = {"bursts": "tempo", "deadlines": "lean"}
TRAINING_NETWORKS, TRAINING_NODES = 16, 10


@cache
def network(task, number, nodes=TRAINING_NODES):
    """A random graph with three links at each node, and two multicast services."""
    chance, graph = random.Random(number), nx.empty_graph(2)
    while not nx.is_connected(graph):
        graph = nx.random_regular_graph(3, nodes, seed=chance.randrange(10**9))
    services = []
    for name in ("one", "two"):
        source, *destinations = chance.sample(range(nodes), 4)
        service = {"name": name, "sources": {str(source): 5}, "destinations": destinations}
        if task == "bursts":
            service |= {"arrivals": "onoff", "on_slots": 50, "off_slots": 50}
        else:
            hops = max(nx.shortest_path_length(graph, source, each) for each in destinations)
            service["deadline_ms"] = math.ceil(1.5 * hops)
        services.append(service)
    links = [
        {"from": a, "to": b, "capacity": 10, "cost": chance.randint(1, 3)} for a, b in sorted(graph.edges)
    ]
    raw = {"name": f"net{number}", "nodes": [{"name": node} for node in range(nodes)], "links": links}
    raw |= {"services": services, "control": {"algorithm": BASES[task], "V": 100 if task == "bursts" else 0}}
    utilization = 0.6 if task == "bursts" else 0.9
    return gdcnc.load(
        raw, load=utilization * gdcnc.bound(raw)["max_load"], slots=4000, set={"run.window": 1000}
    )


def report(task, learned, options=None, networks=10):
    """On larger networks and other seeds. Intervals are over the networks, each the mean of its seeds."""
    scenarios = [network(task, 1000 + number, nodes=14) for number in range(networks)]
    rival = "ucnc-priced" if task == "bursts" else "ucnc"
    values = {"seeds": [10**6 + seed for seed in range(3)], "slots": 20_000, "jobs": 1}
    rows = gdcnc.sweep(scenarios, {}, algorithm=learned, set={"control.options": options}, **values)
    others = gdcnc.sweep(scenarios, {"algorithm": [BASES[task], rival]}, **values)
    runs = {name: [row for row in others if row["algorithm"] == name] for name in (BASES[task], rival)}
    runs = {"learned": rows, **runs}
    if task == "bursts":  # A smaller V also trades cost for delay, with no learning.
        runs["tempo at V = 10"] = gdcnc.sweep(scenarios, {}, V=10, **values)

    def column(name, key):
        return np.reshape([row[key] for row in runs[name]], (networks, -1)).mean(axis=1)

    def interval(values, shown=lambda value: value):
        low, high = values.mean() + np.array([-1, 1]) * stats.t.ppf(0.975, networks - 1) * stats.sem(values)
        return f"{shown(values.mean()):.3g} ({shown(low):.3g} to {shown(high):.3g})"

    for name in runs:
        cells = {"runs not steady": sum(not row["steady"] for row in runs[name])}
        if task == "bursts":
            for key in ("delay_ms", "cost"):
                over_base = np.log(column(name, key) / column(BASES[task], key))
                cells[f"{key} over the base's"] = interval(over_base, np.exp)
            cells["cost over the least"] = interval(
                np.log(column(name, "cost") / column(name, "min_cost")), np.exp
            )
        else:
            on_time = 100 * column(name, "on_time_share")
            cells["% on time"] = interval(on_time)
            cells["points over the base"] = interval(on_time - 100 * column(BASES[task], "on_time_share"))
            cells["its bound"] = interval(100 * column(name, "max_on_time_share"))
        print(name, cells)
