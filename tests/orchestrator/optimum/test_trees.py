"""The optima that come from generating trees, against linear programs that are written out in full."""

import random
from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from scenarios import eventful, line, network, random_scenario
from scipy import optimize, sparse

import gdcnc
from gdcnc.orchestrator.optimum import bound, columns
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.queue_table import build_queues


def plain_program(scenario):
    """The largest share on time, and the largest load with all on time, from a flow for each age.

    A row is (node, queue, age), an arc, or "delivered". A column says what one unit of it adds to each row.
    """
    fabric, algorithm = Fabric(scenario), algorithm_named(scenario.document.control.algorithm)
    table, landings, _ = build_queues(fabric, algorithm)
    lifetime = [fabric.layers[layer].lifetime for layer in table.layer]

    def enter(column, node, status, age, amount=1):
        joined = landings[node].get(status, [status])
        column["delivered"] += amount * (
            len(table.owed[status]) - sum(len(table.owed[each]) for each in joined)
        )
        for queue in joined:
            column[node, queue, age] += amount

    arrivals, copies, flows, capacities = defaultdict(float), 0, [], {}
    for index, service in enumerate(scenario.services):
        for source in service.sources:
            copies += float(source.rate) * len(service.destinations)
            for status in table.entries[index] if source.node not in fabric.down_at_first else ():
                enter(arrivals, source.node, status, 0, float(source.rate))
        for (arc, layer, _, _), (queue, choices) in product(
            fabric.layered_arcs(index), enumerate(table.choices)
        ):
            if table.layer[queue] != layer or not arc.is_up:
                continue
            capacities[arc.ends] = arc.nominal
            for (_, sent, kept), age in product(choices, range(lifetime[queue] - arc.lag)):
                flows.append(flow := defaultdict(float, {(arc.tail, queue, age): -1}))
                flow[arc.ends] -= fabric.use_per_packet(arc, layer)
                enter(flow, arc.head, sent if arc.is_link else table.processed[sent], age + 1 + arc.lag)
                if sent != queue:
                    flow[arc.tail, kept, age + (not algorithm.is_source_routed)] += 1
    for node, (queue, parts) in product(range(len(scenario.nodes)), enumerate(table.parts)):
        flows += [
            {(node, queue, age): -1, (node, part, age): 1} for part in parts for age in range(lifetime[queue])
        ]

    def largest(last_column, constants):
        """Of the last column's variable, with no row below 0."""
        rows, listed = defaultdict(lambda: len(rows)), [*flows, last_column]
        entries = [
            (-value, rows[key], at) for at, column in enumerate(listed) for key, value in column.items()
        ]
        values, *places = zip(*entries)
        matrix = sparse.coo_matrix((values, places))
        objective = np.append(np.zeros(len(flows)), -1)
        return -optimize.linprog(objective, matrix, [constants.get(key, 0) for key in rows]).fun

    load = float(scenario.document.run.load)
    delivered = largest(
        {"delivered": -1}, capacities | {key: load * value for key, value in arrivals.items()}
    )
    return delivered / (load * copies), largest(
        arrivals | {"delivered": arrivals["delivered"] - copies}, capacities
    )


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdcnc", "gdcnc-r", "dcnc", "ucnc"])
def test_the_bound_for_deadlines_is_that_of_a_flow_for_each_age(algorithm):
    """With chains, latency, anycast, several sources, and nodes that are down from the start."""
    limited = fitting = 0
    for seed in range(14):
        chance, raw = random.Random(seed), eventful(seed, random_scenario(seed))
        for service in raw["services"]:
            service["deadline_ms"] = chance.choice([3, 5, 8, 11])
        scenario = gdcnc.load(raw, algorithm=algorithm, load=chance.choice([1, 4, 12]))
        found, (share, load) = gdcnc.bound(scenario), plain_program(scenario)
        assert (found["max_on_time_share"], found["max_on_time_load"]) == pytest.approx(
            (share, load), abs=2e-6
        )
        limited, fitting = limited + (0 < share < 0.99), fitting + (load > 1e-6)
    assert limited >= 8 and fitting >= 2


def test_edspa_gives_up_the_branch_that_takes_more_than_it_brings():
    """The link to m fits 6 packets. One of s0 brings two copies, and one of s1 a single one."""
    services = [{"sources": {"s": 5}, "destinations": each, "deadline_ms": 2} for each in (["a", "b"], ["a"])]
    found = gdcnc.bound(network([("s", "m", 6), ("m", "a"), ("m", "b")], services), algorithm="edspa")
    assert (found["max_on_time_share"], found["max_on_time_load"]) == pytest.approx(((2 * 5 + 1) / 15, 0.6))


@pytest.mark.parametrize("thin", [1e-12, 1e-9, 1e-7, 1e-3])
def test_a_link_too_thin_to_matter_does_not_keep_the_bound_from_being_confirmed(thin):
    edges = [("s", "d", 10 * thin), ("s", "m"), ("m", "d")]
    found = gdcnc.bound(network(edges, [{"sources": {"s": 20}, "destinations": ["d"], "deadline_ms": 2}]))
    assert (found["max_on_time_share"], found["max_on_time_load"]) == pytest.approx([(1 + thin) / 2] * 2)


def test_a_mix_that_is_not_the_best_gives_no_figure(monkeypatch):
    """The solver is made to put all traffic on the first tree, which the dual bound shows to be wrong."""
    mix = columns.TreeProgram._mix

    def first_tree_only(program, *given, **named):
        shares, values = mix(program, *given, **named)
        return 1.0 * (np.arange(len(shares)) == 0), values

    monkeypatch.setattr(columns.TreeProgram, "_mix", first_tree_only)
    raw = network(
        [("s", "d"), ("s", "m"), ("m", "d")], [{"sources": {"s": 5}, "destinations": ["d"], "deadline_ms": 2}]
    )
    with pytest.raises(gdcnc.RunFailed, match="could not be confirmed"):
        gdcnc.bound(raw)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdcnc", "gdcnc-r", "dcnc"])
def test_trees_give_the_largest_load_and_least_cost_of_the_whole_program(algorithm, monkeypatch):
    def optima():
        found = (gdcnc.bound(random_scenario(seed), algorithm=algorithm, load=0.8) for seed in range(12))
        return [each[key] or 0 for each in found for key in ("max_load", "min_cost")]

    monkeypatch.setattr(bound, "_FLOWS_WORTH_TREES", np.inf)
    whole = optima()
    monkeypatch.setattr(bound, "_FLOWS_WORTH_TREES", 0)
    monkeypatch.setattr(bound, "maximize_load", None)
    assert optima() == pytest.approx(whole, rel=1e-7)


def test_a_loose_deadline_costs_no_more_than_the_longest_tree():
    assert gdcnc.bound(line(6, deadline_ms=10_000))["max_on_time_load"] == 2


def test_a_search_that_would_be_too_long_is_refused():
    raw = line(12, destinations=list(range(4, 12)), deadline_ms=5000)
    raw["links"][0]["latency_ms"] = 100
    with pytest.raises(gdcnc.InputError, match="bound for deadlines would weigh up to"):
        gdcnc.bound(raw)
