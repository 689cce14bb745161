"""The Python API takes numpy's numbers, paths and networkx graphs, and refuses anything else by name."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scenarios import line

import gdcnc


def test_numpy_numbers_give_the_run_that_plain_ones_do(tmp_path):
    ends = np.arange(3)
    raw = {
        "nodes": [{"name": node, "position": np.array([node, -0.5])} for node in ends],
        "links": [
            {"from": a, "to": a + 1, "capacity": np.float32(10), "cost": np.uint8(1), "directed": np.False_}
            for a in ends[:2]
        ],
        "services": [{"name": np.str_("s0"), "sources": {ends[0]: np.array(5)}, "destinations": ends[2:]}],
    }
    values = {
        "seed": np.int64(3),
        "load": np.float32(0.1),
        "slots": np.int32(50),
        "fast_forward": np.int64(0),
    }
    ours = gdcnc.run(raw, **values, loss=np.float32(0), track=np.True_, out=tmp_path / "r", report=False)
    assert (ours["load"], ours["digest"]) == (0.1, gdcnc.run(line(3), seed=3, load=0.1, slots=50)["digest"])


def test_a_sweep_takes_arrays_for_values_seeds_and_jobs():
    vary = {"services.0.deadline_ms": np.geomspace(2, 64, 6)[:3], "load": np.array([0.1], np.float32)}
    raw = line(3, arrivals="constant") | {"control": {"algorithm": "edspa"}, "run": {"slots": 400}}
    raw["links"][0]["latency_ms"] = 2
    rows = gdcnc.sweep(raw, vary, seeds=np.int64(1), engine="sim", jobs=np.int64(1))
    assert [(row["load"], row["on_time_share"]) for row in rows] == [(0.1, 0), (0.1, 1), (0.1, 1)]


def test_paths_stand_for_the_names_of_files(tmp_path):
    files = {
        "net.csv": "from,to\na,b\n",
        "demands.csv": "from,to,mbps\na,b,2\n",
        "trace.csv": "slot,mbps\n0,7\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    service = {"name": "s", "sources": {"a": 1}, "destinations": ["b"], "arrivals": tmp_path / "trace.csv"}
    raw = {"topology": {"demands_file": [tmp_path / "demands.csv"]}, "services": [service]}
    scenario = gdcnc.load(raw, set={"topology.file": tmp_path / "net.csv"})
    assert [each.sources[0].rates for each in scenario.services] == [[(0, 7)], [(0, 2)]]


@pytest.mark.parametrize(("kind", "max_load"), [(nx.Graph, 7), (nx.DiGraph, 3), (nx.MultiGraph, 7)])
def test_a_graph_is_a_topology_with_its_capacities_and_directions(kind, max_load):
    graph = kind()
    graph.add_edge("a", "b", capacity=np.int64(3))
    graph.add_edges_from([("b", "c"), ("c", "a")], capacity=4.0)
    raw = {"topology": graph, "services": [{"name": "s", "sources": {"a": 1}, "destinations": ["b"]}]}
    scenario = gdcnc.load(raw)
    graph.clear()  # The scenario has a copy.
    assert gdcnc.bound(scenario, V=1)["max_load"] == pytest.approx(max_load)


def test_the_other_keys_of_a_topology_go_with_a_graph(tmp_path):
    services = [{"name": "s", "sources": {0: 1}, "destinations": [2]}]
    beside = gdcnc.load({"topology": {"graph": nx.path_graph(3), "capacity": 6}, "services": services})
    by_key = gdcnc.load({"topology": nx.path_graph(3), "services": services}, set={"topology.capacity": 6})
    assert gdcnc.bound(beside)["max_load"] == gdcnc.bound(by_key)["max_load"] == pytest.approx(6)
    summary = gdcnc.run(beside, slots=20, out=tmp_path / "r", report=False)
    assert gdcnc.run(tmp_path / "r")["digest"] == summary["digest"]


def endless_list():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    "call",
    [
        lambda: gdcnc.load(None),
        lambda: gdcnc.load(nx.path_graph(3)),
        lambda: gdcnc.load(b"fork"),
        lambda: gdcnc.load("fork", load=np.nan),
        lambda: gdcnc.load("fork", load=np.ones(2)),
        lambda: gdcnc.load("fork", seed=1j),
        lambda: gdcnc.load("fork", V=(each for each in "12")),
        lambda: gdcnc.load("fork", algorithm=print),
        lambda: gdcnc.load("fork", set=["control.V=1"]),
        lambda: gdcnc.load("fork", set={1: 2}),
        lambda: gdcnc.load("fork", set={"events": endless_list()}),
        lambda: gdcnc.load({"topology": object()}),
        lambda: gdcnc.load({"topology": nx.Graph()}),
        lambda: gdcnc.run("fork", out=3),
        lambda: gdcnc.run("fork", fault_seed="one"),
        lambda: gdcnc.run("fork", track=np.ones(2)),
        lambda: gdcnc.run("fork", engine="udp", scheduler=5),
        lambda: gdcnc.read(None),
        lambda: gdcnc.sweep("fork", ["load"]),
        lambda: gdcnc.sweep("fork", {"load": np.array(1)}),
        lambda: gdcnc.sweep("fork", {"load": [1]}, seeds=2.5),
        lambda: gdcnc.sweep("fork", {"load": [1]}, jobs="two"),
        lambda: gdcnc.sweep("fork", {"load": [Path("one")]}),
    ],
)
def test_anything_else_raises_an_input_error(call):
    with pytest.raises(gdcnc.InputError):
        call()
