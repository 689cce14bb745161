"""The optimum where numbers span many orders of magnitude, against exact arithmetic."""

import random
from fractions import Fraction
from itertools import pairwise

import networkx as nx
import pytest
from scenarios import network

import gdcnc
from gdcnc.orchestrator.optimum import objectives
from gdcnc.orchestrator.optimum.bound import quick_optimum
from gdcnc.orchestrator.optimum.certificates import violation
from gdcnc.orchestrator.optimum.program import build_program
from gdcnc.orchestrator.plan.algorithms import ALGORITHMS
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.queue_table import build_queues


def unicast(source, destination, rate):
    return {"sources": {source: rate}, "destinations": [destination]}


def optimum(raw, **values):
    found = gdcnc.bound(raw, **values)
    assert found["exact"]
    return found["max_load"], found["min_cost"]


def close_to(*values):
    return pytest.approx(values, rel=1e-6, abs=0)


@pytest.mark.parametrize("algorithm", ["gdcnc", "gdcnc-r", "dcnc", "edspa"])
def test_a_small_service_beside_a_large_one_sets_the_limit(algorithm):
    edges = [("a", "b", 4e6, 0), ("c", "d", 0.001, 1)]
    raw = network(edges, [unicast("a", "b", 2e6), unicast("c", "d", 0.001)])
    assert optimum(raw, algorithm=algorithm) == close_to(1, 0.001)


def test_so_does_a_small_source_of_the_same_service():
    edges = [("a", "b", 4e9, 0), ("c", "b", 1e-6, 1)]
    raw = network(edges, [{"sources": {"a": 2e9, "c": 1e-6}, "destinations": ["b"]}])
    assert optimum(raw) == close_to(1, 1e-6)


def test_a_very_dear_link_does_not_hide_the_difference_between_cheap_ones():
    edges = [("a", "b", 9, 3e-6), ("a", "c", 9, 1e-6), ("c", "b", 9, 1e-6), ("a", "d", 9, 1e12), ("d", "b")]
    assert optimum(network(edges, [unicast("a", "b", 1)])) == close_to(27, 2e-6)


def test_a_slight_overflow_pays_for_the_dear_way():
    edges = [("a", "b", 1e6, 0), ("a", "c", 1e6, 1e6), ("c", "b", 1e6, 0)]
    assert optimum(network(edges, [unicast("a", "b", 1e6 + 0.0625)]))[1:] == close_to(62500)


def test_a_wrong_solution_is_refused(monkeypatch):
    solve = objectives.solve
    monkeypatch.setattr(objectives, "solve", lambda *given: solve(*given)._replace(load=1.4))
    with pytest.raises(gdcnc.RunFailed, match="could not be confirmed"):
        gdcnc.bound("butterfly")
    assert quick_optimum(gdcnc.load("butterfly")) is None


def test_the_flows_come_with_the_optimum_and_keep_the_unscaled_constraints():
    fabric = Fabric(gdcnc.load("butterfly"))
    program = build_program(fabric, build_queues(fabric, ALGORITHMS["gdcnc"]))
    cheapest = objectives.minimize_cost(program, 1, objectives.maximize_load(program, 60), 60)
    assert len(cheapest.flow_rates) == len(program.flows.arc) == len(program.flows.choice)
    assert objectives.cost_of(program, cheapest) == pytest.approx(40)
    assert violation(program, cheapest.flow_rates, 1) < 1e-9
    assert min(violation(program, cheapest.flow_rates * factor, 1) for factor in (0.99, 2)) > 0.009


def simplex(gains, rows):
    """The most of gains . x with x >= 0 and row[:-1] . x <= row[-1] >= 0, in fractions, by Bland's rule."""
    table = [
        [*map(Fraction, row[:-1]), *(Fraction(at == place) for at in range(len(rows))), Fraction(row[-1])]
        for place, row in enumerate([*rows, [*(-gain for gain in gains), 0]])
    ]
    basis = [len(gains) + place for place in range(len(rows))]
    while (column := next((at for at, value in enumerate(table[-1][:-1]) if value < 0), None)) is not None:
        *_, out = min((r[-1] / r[column], basis[at], at) for at, r in enumerate(table[:-1]) if r[column] > 0)
        pivot = [value / table[out][column] for value in table[out]]
        table = [[a - row[column] * b for a, b in zip(row, pivot)] if row[column] else row for row in table]
        table[out], basis[out] = pivot, column
    return table[-1][-1]


def wide_scenario(seed, digits):
    chance = random.Random(seed)

    def number(digits=digits):
        return str(chance.randint(1, 9) * Fraction(10) ** chance.randint(-digits, digits))

    ends = [(0, 1), (1, 2), (2, 3), (3, 0), *chance.sample([(0, 2), (1, 3), (2, 1), (0, 3)], 2)]
    services = []
    for _ in range(chance.randint(1, 3)):
        destination, *sources = chance.sample(range(4), chance.randint(2, 3))
        function = {"scaling": number(min(digits, 8)), "workload": number()}
        services.append(
            {
                "sources": {str(node): number() for node in sources},
                "destinations": [destination],
                "functions": [function] * chance.randint(0, 1),
            }
        )
    edges = [(a, b, number(), chance.choice([0, number(), number()])) for a, b in ends]
    raw = network(edges, services, directed=True)
    for node in chance.sample(raw["nodes"], 2):
        node |= {"cpu": number(), "cpu_cost": number()}
    return raw


def by_paths(raw):
    """The largest load, and the least cost as a function of the load, from a flow on each whole path."""
    arcs = {(e["from"], e["to"]): (e["capacity"], e["cost"]) for e in raw["links"]}
    arcs |= {(n["name"],) * 2: (n["cpu"], n["cpu_cost"]) for n in raw["nodes"] if "cpu" in n}
    rates, paths = [], []
    for service in raw["services"]:
        graph = nx.DiGraph([((a, 0), (b, 0), {"use": 1}) for a, b in arcs if a != b])
        for each in service["functions"]:
            for a, b in arcs:
                graph.add_edge((a, int(a != b)), (b, 1), use=each["scaling" if a != b else "workload"])
        for source, rate in service["sources"].items():
            end = service["destinations"][0], len(service["functions"])
            for path in nx.all_simple_paths(graph, (int(source), 0), end):
                use = dict.fromkeys(arcs, 0)
                for a, b in pairwise(path):
                    use[a[0], b[0]] += Fraction(graph[a][b]["use"])
                paths.append((len(rates), use))
            rates.append(Fraction(rate))
    within = [([use[arc] for _, use in paths], capacity) for arc, (capacity, _) in arcs.items()]
    own = [[int(at == source) for source, _ in paths] for at in range(len(rates))]
    rows = [[*row, 0, capacity] for row, capacity in within]
    rows += [[*(-each for each in row), rate, 0] for row, rate in zip(own, rates)]
    costs = [sum(use[arc] * Fraction(price) for arc, (_, price) in arcs.items()) for _, use in paths]

    def least_cost(load):
        reward = 10**200  # For each packet carried, so that all are.
        rows = [[*row, most] for row, most in (*within, *zip(own, (load * rate for rate in rates)))]
        return reward * load * sum(rates) - simplex([reward - cost for cost in costs], rows)

    return simplex([0] * len(paths) + [1], rows), least_cost


def against_fractions(seed, digits):
    raw = wide_scenario(seed, digits)
    largest, least_cost = by_paths(raw)
    load = min(Fraction(f"{float(largest) * random.Random(seed).choice([0.01, 0.6, 0.99]):.3g}"), 10**15)
    assert optimum(raw, load=float(load), slots=1, set={"packet_bits": 1e15}) == close_to(
        float(largest), float(least_cost(load))
    )


@pytest.mark.slow
@pytest.mark.parametrize("digits", [1, 4, 8])
def test_random_networks_agree_with_exact_arithmetic(digits):
    for seed in range(20):
        print(f"seed {seed}")
        against_fractions(seed, digits)
