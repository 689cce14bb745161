"""REPETITA, Rocketfuel, BRITE, STP, DOT, edge lists and workbooks. Each sample is a row of three nodes."""

import gzip
import json
import random
import re
from fractions import Fraction
from pathlib import Path

import networkx as nx
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.readers import read_topology
from gdcnc.orchestrator.formats.values.read_options import ReadOptions
from gdcnc.orchestrator.formats.values.speeds import speed_in

SAMPLES = Path(__file__).parent / "samples"
TIMED, BARE = [(100, 0, 2), (40, 0, 0.5)], [(1000, 0, 0)] * 2
EXPECTED = {
    "net.graph": TIMED,
    "net.cch": BARE,
    "latencies.intra": [(1000, 0, 2), (1000, 0, 0.5)],
    "net.brite": TIMED,
    "net.stp": [(1000, 7, 0), (1000, 4, 0)],
    "net.dot": TIMED,
    "net.edgelist": TIMED,
    "parts.csv": TIMED,
}
FORMS = {
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf and a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "upper": lambda text: text.upper().encode(),
    "lower": lambda text: text.lower().encode(),
    "tabs": lambda text: re.sub("(?<=[^ ,:]) (?=[^M])", "\t", text).encode(),
    "spaces": lambda text: text.replace("\t", "  ").replace("\n", " \n").encode(),
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
}


def links_after_init(command, path):
    Path("s.toml").unlink(missing_ok=True)
    code, _, errors = command("init", path, "--out=s.toml")
    assert code == 0, errors
    found = json.loads(command("check", "s.toml", "--json")[1])
    return [(each["capacity"], each["cost"], each["latency_ms"]) for each in found["links"]]


@pytest.mark.parametrize("name", EXPECTED)
def test_init_and_run(command, name):
    assert links_after_init(command, SAMPLES / name) == [each for each in EXPECTED[name] for _ in "ab"]
    summary = json.loads(command("run", "s.toml", "--slots=300", "--no-report", "--json")[1])
    assert summary["delivered_share"] == pytest.approx(1, abs=0.05)
    services = {"net.graph": ["a to c", "c to b"], "parts.csv": ["a to c", "c to b"]}.get(name, ["multicast"])
    assert list(summary["services"]) == services


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_each_reads_the_same_in_any_form(command, write, name):
    for form, change in FORMS.items():
        path = write(name + ".gz" * (form == "gzip"), change((SAMPLES / name).read_text()))
        assert links_after_init(command, path)[::2] == EXPECTED[name], form


def test_a_workbook_with_a_sheet_for_each_table(command, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["The network of 2024"])
    sheets = {
        "Old": [["from", "to", "capacity"], ["x", "y", 1]],
        "Links": [
            [],
            [None, "From", "To", "Capacity (Gbps)", "Cost"],
            [None, 1, 2.0, 2.125, "0,5"],
            [None, 2, "Genève", 1, 2],
        ],
        "Traffic": [["from", "to", "Mbps"], [1, "Genève", 3]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Old"].sheet_state = "hidden"
    book.save("net.xlsx")
    assert links_after_init(command, "net.xlsx")[::2] == [(2125, 0.5, 0), (1000, 2, 0)]
    assert command("run", "s.toml", "--slots=20", "--no-report")[0] == 0
    assert [(each.target, each.mbps) for each in read_topology(tmp_path / "net.xlsx").demands] == [
        ("Genève", 3)
    ]
    book["Links"]["D3"] = "=1+1"
    book.save("net.xlsx")
    assert "formulas without their results" in command("init", "net.xlsx")[2]


def test_the_root_of_a_steiner_problem_is_the_source_and_arcs_are_one_way(write):
    text = (SAMPLES / "net.stp").read_text().replace("Edges 2", "Edges 1\nArcs 1").replace("E 2 3", "A 2 3")
    topology = read_topology(write("net.stp", text))
    assert (topology.terminals, [link.directed for link in topology.links]) == (
        ["2", "1", "3"],
        [False, True],
    )


def test_dots_scopes_chains_and_strictness(write):
    text = r"""STRICT graph { // one
        node [cpu=2] "a \"1\"" [label="\N\nnorth"]; b [label=<<b>B</b>>, pos="1,2!"]
        subgraph s { edge [bw=5]; node [cpu=3]; c -- d -- b }
        "a \"1\"" -- { b; subgraph s } [bw="1" + "0"] [cost=2]
        d -- c [cost=9]; rankdir = LR; e, f -- b:n:w
    }"""
    topology = read_topology(write("net", text))
    first = 'a "1" north'
    assert topology.cpus == {first: 2, "B": 2, "c": 3, "d": 3, "e": 2, "f": 2}
    assert [(link.source, link.target, link.capacity, link.cost) for link in topology.links] == [
        ("c", "d", 5, 9),
        ("d", "B", 5, None),
        *((first, end, 10, 2) for end in "Bcd"),
        *((end, "B", None, None) for end in "ef"),
    ]
    assert topology.positions == {"B": (1, 2)}


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_what_pydot_and_networkx_write(tmp_path, kind):
    chance, graph = random.Random(1), kind()
    for _ in range(40):
        graph.add_edge(
            *chance.sample(["node1", "Zürich", "x-y", "7", "1.5", "a.b"], 2), capacity=chance.randint(1, 99)
        )
    (tmp_path / "net.dot").write_text(nx.nx_pydot.to_pydot(graph).to_string())
    nx.write_edgelist(graph, tmp_path / "dictionaries.txt")
    nx.write_weighted_edgelist(
        kind([(a, b, {"weight": c}) for a, b, c in graph.edges(data="capacity")]), tmp_path / "bare.txt"
    )
    for name, reading in (("net.dot", {}), ("dictionaries.txt", {}), ("bare.txt", {"capacity": ("3",)})):
        links = read_topology(tmp_path / name, ReadOptions(reading)).links
        assert sorted((sorted((link.source, link.target)), link.capacity) for link in links) == sorted(
            (sorted(ends), capacity) for *ends, capacity in graph.edges(data="capacity")
        )


@pytest.mark.parametrize(
    ("mbps", "labels"),
    [
        ("9953.28", ["OC-192c", "oc192", "STM-64", "4 x OC-48", "Lit OC-192 (OC-192c)"]),
        (
            "10000",
            ["10 Gbps", "10G Ethernet", "10GE", "10GbE", "10 GigE", "10 Gbit/s", "10Gb/s", "10,0 Gbps"],
        ),
        ("1000", ["GigE", "Gigabit Ethernet", "1G", "1000 Mbps"]),
        ("44.736", ["T3", "DS-3"]),
        (
            None,
            [
                "100-155 Mbit/s",
                "<10 Gbps",
                "10",
                "Red",
                "10 GB/s",
                "5G",
                "OC-3 or OC-12",
                "OC-48 x2",
                "10 km",
                "Geneva",
            ],
        ),
    ],
)
def test_speeds_in_labels(mbps, labels):
    assert {label: speed_in(label) for label in labels} == dict.fromkeys(labels, mbps and Fraction(mbps))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.net", "*Vertices 2\n*Matrix\n0 1\n1 0\n", "line 2: Pajek's '.Matrix' is not read"),
        ("a", "%%MatrixMarket matrix coordinate real\n2 2 1\n1 2 5\n", "is Matrix Market"),
        ("a.gr", "c x\np sp 2 1\na 1 2 5\n", "is DIMACS"),
        ("a.tgf", "1 a\n2 b\n#\n1 2\n", "is Trivial Graph Format"),
        ("a.yml", "- a b\n- b c\n", "is YAML"),
        ("a.stp", "ISO-10303-21;\nHEADER;\n", "is STEP"),
        ("a.gexf", "<gexf/>", "is GEXF"),
        ("a.json", '{"elements": {}}', "Cytoscape"),
        ("a.csv", "0,1,0\n1,0,1\n0,1,0\n", "adjacency"),
        ("a.csv", ",a,b\na,0,1\nb,1,0\n", "adjacency"),
        ("a.gpickle", b"\x80\x04\x95", "pickle"),
        ("a.gml.xz", b"\xfd7zXZ\0", "xz"),
        ("a.xlsx", b"PK\x03\x04 and no more", "damaged workbook"),
        (
            "a.csv",
            "from,to,bw\na,b,1\n\nsrc,dst,cap\nb,c,2\n",
            r"2 tables \(links from line 1, links from line 4",
        ),
        ("a.csv", "here,there\na,b\nb,c\n\nDEMANDS\nsource,dest\na,c\n", "demands from line 6, and above it"),
        ("net.demands", None, "holds demands, and no network"),
        ("net.graph", ("e3 2 1 10 40000 500\n", ""), "declares 4 edges and holds 3"),
        ("net.graph", ("e3 2 1", "e3 2 3"), "line 12: a link ends at '3'"),
        ("net.brite", ("( 2 )", "( 5 )"), "declares 5 edges"),
        ("net.stp", ("T 3", "T 4"), "there is no node 4"),
        ("net.stp", ("DD 3 20 5\nEND\n\nEOF", ""), "ends inside a section"),
        ("net.dot", ("b:east --", "b ->"), "line 5: a graph joins nodes with --"),
        ("net.dot", ("c\n}", "c"), "the end of the file"),
        ("net.cch", ("(2) ->", "(2)"), "line 2: has no ->"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_what_is_not_read_is_refused_by_name_and_a_fault_by_its_place(write, name, content, words):
    if not isinstance(content, str | bytes):
        content = (SAMPLES / name).read_text().replace(*content or ("", ""))
    with pytest.raises(InputError, match=words):
        read_topology(write(name, content))


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=400)
@given(
    st.sampled_from(list(EXPECTED)),
    st.floats(0, 1),
    st.integers(0, 12),
    st.text('[]{}<>"#;,=\n -09e', max_size=3),
)
def test_a_damaged_sample_is_refused_or_consistent(write, name, where, cut, added):
    text = (SAMPLES / name).read_text()
    start = int(where * len(text))
    path = write(name, text[:start] + added + text[start + cut :])
    try:
        topology = read_topology(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert {end for link in topology.links for end in (link.source, link.target)} <= set(topology.nodes)
