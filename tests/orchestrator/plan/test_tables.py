import math

import pytest
from scenarios import line, network, random_scenario

import gdcnc
from gdcnc.orchestrator.plan.clustering import duplication_trees
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.studies.generators import wired


def plan(raw, **values):
    return Plan(gdcnc.load(raw, **values))


def trees(raw, **values):
    made = plan(raw, algorithm="gdcnc-r", **values)
    return duplication_trees(made.fabric, made.scenario.services[0])


@pytest.mark.parametrize(
    ("algorithm", "count", "queues", "choices"),
    [("gdcnc", 5, 31, 3**5 - 2**5), ("dcnc", 5, 5, 5), ("gdcnc-r", 70, 2 * 70 - 1, 4 * 70 - 3)],
)
def test_the_numbers_of_queues_and_choices(algorithm, count, queues, choices):
    table = plan(wired("grid", 81, destinations=count), algorithm=algorithm).queues.table
    assert (len(table.layer), sum(map(len, table.choices))) == (queues, choices)


@pytest.mark.parametrize("algorithm", ["gdcnc", "egdcnc", "guided", "ucnc"])
def test_the_full_algorithms_take_ten_destinations_and_name_the_r_forms_beyond(algorithm):
    assert plan(wired("grid", 12, destinations=10), algorithm=algorithm).algorithm.choices == "all"
    with pytest.raises(
        gdcnc.InputError, match=r"has 11; use a restricted variant, such as tempo-r or gdcnc-r"
    ):
        plan(wired("grid", 12, destinations=11), algorithm=algorithm)


@pytest.mark.parametrize(
    ("spelled", "joined"), [([[[1, 2], 3]], [(1,), (2,)]), ([[[1, 2], 3], [1, [2, 3]]], [(1, 2)])]
)
def test_what_remains_lands_whole_if_a_tree_has_it_and_else_in_parts(spelled, joined):
    def named(tree):
        return [named(each) for each in tree] if isinstance(tree, list) else str(tree)

    table, landings, _ = plan(
        line(4, destinations=[1, 2, 3], trees=named(spelled)), algorithm="gdcnc-r"
    ).queues
    assert [table.owed[queue] for queue in landings[1][table.owed.index((0, 1, 2))]] == joined


def test_k_trees_are_distinct_seeded_and_no_more_than_exist():
    raw = wired("grid", 16, destinations=4)
    assert len({frozenset(tree) for tree in trees(raw, trees=6)}) == 6
    assert trees(raw, trees=6) == trees(raw, trees=6)
    assert len(trees(raw, trees=99)) == 15


@pytest.mark.parametrize(
    ("measure", "pairs"), [("capacity", {3, 12}), ("cost", {6, 9}), ("position", {5, 10})]
)
def test_clustering_pairs_the_destinations_that_are_close_by_its_measure(measure, pairs):
    edges = [(0, 1, 100, 9), (1, 2, 1, 1), (2, 3, 100, 9), (3, 0, 1, 1)]
    raw = network(edges, [{"sources": {"0": 1}, "destinations": [0, 1, 2, 3]}])
    for node, x in zip(raw["nodes"], (0, 90, 1, 91)):
        node["position"] = [x, 0]
    assert set(trees(raw, set={"control.cluster_by": measure})[0]) == pairs | {15}


def test_clustering_copes_with_shared_nodes_and_large_networks():
    assert len(trees(line(4, destinations=[[1, 2], [1, 3], 1, 2]))[0]) == 3
    assert len(trees(wired("grid", 625, destinations=8))[0]) == 7


def test_the_step_bias_counts_links_and_functions():
    raw = line(4, destinations=[1, 3], functions=[{"workload": 1}])
    raw["nodes"][2]["cpu"] = 1
    # Two links and a function to the processor's output, then one link to either destination.
    assert plan(raw, algorithm="egdcnc", eta=10).bias[0, :3].tolist() == [40, 40, 80]
    assert plan(raw, algorithm="egdcnc").bias[0, 0] == 4 * 3 * 10


@pytest.mark.parametrize("seed", range(8))
def test_the_cost_to_go_is_the_least_cost_of_the_linear_program(seed):
    raw = random_scenario(seed)
    service = raw["services"][0]
    source = next(iter(service["sources"]))
    raw["services"] = [service | {"sources": {source: "1/1000"}}]
    made = plan(raw, algorithm="guided", V=1, eta=0)
    (entry,) = made.queues.table.entries[0]
    joined = made.queues.landings[int(source)].get(entry, (entry,))
    assert made.bias[int(source), list(joined)].sum() == pytest.approx(1000 * gdcnc.bound(raw)["min_cost"])


def test_a_capacity_is_rounded_once_from_exact_fractions():
    raw = line(2, functions=[{"scaling": "1/3", "workload": "1/300"}])
    raw["nodes"][0]["cpu"] = 5
    link, processor = plan(raw).briefing(0).resources
    assert math.floor(5 * 1024 // (1 / 300)) == 5 * 300 * 1024 - 1
    assert (link.capacity_ticks, processor.capacity_ticks) == ((10_240, 30_720), (5 * 300 * 1024, 0))


def test_rounding_that_costs_over_one_percent_is_noted():
    raw = line(2, rate=0.001)
    raw["links"][0]["capacity"] = "9.6 kbps"
    assert plan(raw).notes == [
        "rounding to whole ticks costs the link from 0 to 1 8.4% of its capacity; lower packet_bits"
    ]
    assert plan(raw | {"packet_bits": 8}).notes == []
