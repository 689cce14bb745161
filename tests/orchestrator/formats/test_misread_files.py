"""The numbered files of tests/cases/files, and others with the same faults."""

import json
import tomllib
from pathlib import Path

import openpyxl
import pytest
from scenarios import ROOT

import gdcnc
from gdcnc.orchestrator.formats.demands import read_series
from gdcnc.orchestrator.formats.readers import read_topology
from gdcnc.orchestrator.formats.values.read_options import ReadOptions

FILES = ROOT / "tests/cases/files"
CHAIN = {"a-b": 100, "b-c": 40}
TRIANGLE = {"a-b": 5, "a-c": 9, "b-c": 7}
TWO_DEMANDS = {"a>b": 2, "b>c": 3}
NUMBERED = "from,to\n2,0\n0,1\n1,2\n"
NAMED_NODES = "id,name\n0,1\n1,2\n2,3\n\n"
MATRIX = "is an adjacency or demand matrix"


def saved(given, name):
    """A case's name, an option, a text, or a workbook's rows by sheet. A pair is a value and its format."""
    if isinstance(given, dict):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in given.items():
            sheet = book.create_sheet(title)
            for line, row in enumerate(rows, 1):
                for column, value in enumerate(row.split(",") if isinstance(row, str) else row, 1):
                    value, style = value if isinstance(value, tuple) else (value, "General")
                    sheet.cell(line, column, value).number_format = style
        book.save(f"{name}.xlsx")
        return f"{name}.xlsx"
    if "\n" in given:
        Path(name).write_text(given, encoding="utf-8")
        return name
    return given if given.startswith("--") else FILES / given


@pytest.fixture
def init(command):
    def init(*given):
        return command("init", *(saved(each, f"file{at}") for at, each in enumerate(given)), "--out=s.toml")

    return init


@pytest.fixture
def read(init):
    """What `init` writes, once loaded: a-b is a two-way link, and a>b a one-way link or a demand."""

    def read(*given):
        code, _, notes = init(*given)
        assert code == 0, notes
        document = gdcnc.load("s.toml").document
        links = {f"{each.tail}{'>' if each.directed else '-'}{each.head}": each for each in document.links}
        return {
            "links": {ends: float(link.capacity) for ends, link in links.items()},
            "costs": [float(link.cost) for link in links.values()],
            "ms": [float(link.latency_ms) for link in links.values()],
            "nodes": [node.name for node in document.nodes],
            "cpus": [float(node.cpu) for node in document.nodes],
            "demands": {
                each.name.replace(" to ", ">"): float(sum(each.sources.values()))
                for each in document.services
            },
            "notes": notes,
        }

    return read


def short(value):
    return str(value)[:40]


@pytest.mark.parametrize(
    ("given", "links", "note"),
    [
        ("03-doubled-tabs.tsv", {"Ash-Birchwood": 100, "Ash-Elm": 40}, "tabs are doubled"),
        ("from\tto\tcapacity\na\t\tb\t100\nb\tc\t\t\t40\n", CHAIN, "tabs are doubled"),
        ("from\tto\tcapacity\tcost\na\tb\t\t2\nb\tc\t40\t3\n", {"a-b": 1000, "b-c": 40}, "no capacity"),
        ("\tfrom\tto\tcapacity\tcost\n0\ta\tb\t\t2\n1\tb\tc\t\t3\n", {"a-b": 1000, "b-c": 1000}, ""),
        ("from\tto\t\tcapacity\na\tb\tx\t100\nb\tc\t\t40\n", CHAIN, ""),
        ("New York\t\tb\t1\nb\tc\t2\n", {"New York-b": 1000, "b-c": 1000}, ""),
        ("04a-ports.csv", CHAIN, "ends: from 'src_node' to 'dst_node'"),
        ("04b-link-id.csv", CHAIN, "ends: from 'a_end' to 'z_end'"),
        ("04c-init-term.csv", {"1-2": 100, "2-3": 40}, "first link: '1' to '2', two-way, 100 Mbps"),
        ("LocalPort;LocalDevice;RemotePort;RemoteDevice;Speed\n1;a;1;b;100\n2;b;1;c;40\n", CHAIN, ""),
        ("dstnode dstport srcnode srcport bw\nb 1 a 1 100\nc 1 b 2 40\n", CHAIN, ""),
        ("src_id,src_name,dst_id,dst_name,bw\n1,a,2,b,100\n2,b,3,c,40\n", {"1-2": 100, "2-3": 40}, ""),
        ("circuit,owner,one,other,bw\nC1,x,a,b,100\nC2,x,b,c,40\n", CHAIN, ""),
        ("Node (A),Port (A),Node (B),Port (B),bw\na,1,b,1,100\nb,2,c,1,40\n", CHAIN, ""),
        ("src_node,src_port,dst_node,dst_port\na,1,b,1\nb,2,c,1\n", {"a-b": 1000, "b-c": 1000}, ""),
        ("no u v size\n7 a b 5\n8 b c 6\n", {"a-b": 1000, "b-c": 1000}, ""),
        ("start end\nend x\nx start\n", {"start-end": 1000, "end-x": 1000, "x-start": 1000}, ""),
        ("06b-title.csv", {"a-b": 10_000, "b-c": 40_000}, "in Gbps, as the title says"),
        ("06c-number-format.xlsx", {"a-b": 10_000, "b-c": 40_000}, "'10 Gbps'"),
        ("# unit: kbit/s\nfrom to capacity\na b 100000\nb c 40000\n", CHAIN, ""),
        ("Speeds (gigabits per second);;\nfrom;to;bw\na;b;0,1\nb;c;40 Mbps\n", CHAIN, ""),
        ("Demands in kbps, capacities in Gbps\nfrom,to,capacity\na,b,0.1\nb,c,0.04\n", CHAIN, ""),
        ("All in Gbps\nfrom,to,capacity (Mbps)\na,b,100\nb,c,40\n", CHAIN, ""),
        ("The 10 Gbps ring\nfrom,to,capacity\na,b,100\nb,c,40\n", CHAIN, "mentions 'Gbps'"),
        ("from,to,capacity\na,b,0.1\nb,c,0.04\n# All rates are in Gb/s.\n", CHAIN, ""),
        ('graph { label="Capacities in Gbps"; a -- b [bw=0.1]; b -- c [bw=0.04] }\n', CHAIN, ""),
        ({"Links (Gbps)": ["from,to,bw", ["a", "b", 0.1], ["b", "c", 0.04]]}, CHAIN, ""),
        (
            {"S": ["from,to,bw", ["a", "b", (1e8, '0,, "Mbit/s"')], ["b", "c", (4e4, r"#,##0\ \k\b\p\s")]]},
            CHAIN,
            "",
        ),
        (
            {"S": ["from,to,bw", ["a", "b", (100, '[>=1000]0,"Gbps";0"Mbps"')], ["b", "c", (40, "0.00")]]},
            CHAIN,
            "",
        ),
        ("07a-links-by-name.csv", {"1-2": 100, "2-3": 40}, "read as names"),
        ("id,name\n1,a\n2,b\n3,c\n\nfrom,to,capacity\na,b,100\nb,c,40\n", CHAIN, ""),
        ("08a-invis.dot", CHAIN, "1 invisible edge"),
        ("08b-arrowhead.dot", CHAIN, "arrowheads"),
        ('graph { a--b [bw=100]; b--c [bw=40]; edge [style="dashed,invis"]; a--c }\n', CHAIN, "invisible"),
        (
            "graph { x [style=invis]; a--b [bw=100]; b--c [bw=40]; a--x [color=none] }\n",
            CHAIN,
            "invisible node",
        ),
        (
            "digraph { edge [dir=both]; a->b [arrowtail=none]; b->c [arrowhead=none] }\n",
            {"a>b": 1000, "c>b": 1000},
            "",
        ),
        ("13a-commas.csv", TRIANGLE, ""),
        ("13b-spaces.csv", TRIANGLE, ""),
        ("13c-numpy.edgelist", {"a-b": 5, "b-c": 7}, ""),
        (
            "13d-tuples.edgelist",
            dict.fromkeys(["(0, 0)-(1, 0)", "(0, 0)-(0, 1)", "(0, 1)-(1, 1)", "(1, 0)-(1, 1)"], 5),
            "",
        ),
        ("13e.adjlist", dict.fromkeys(TRIANGLE, 1000), ""),
        ("a b c\nb c\nc\n", dict.fromkeys(TRIANGLE, 1000), "adjacency list"),
        ("13f-adjacency.json", TRIANGLE, ""),
        ("1 2 100 2\n2 3 40 1\n3 4 10 1\n4 1 10 5\n", dict.fromkeys(["1-2", "2-3", "3-4", "4-1"], 1000), ""),
    ],
    ids=short,
)
def test_links(read, given, links, note):
    found = read(given)
    assert (found["links"], note in found["notes"]) == (links, True)
    assert set(found["nodes"]) == {end for ends in links for end in ends.replace(">", "-").split("-")}


@pytest.mark.parametrize(
    ("given", "key", "values"),
    [
        ("03-doubled-tabs.tsv", "costs", [2, 3]),
        ("from,to,cost ($/Gbps)\na,b,500\n", "costs", [0.5]),
        ("Delays in us\nfrom,to,delay\na,b,2000\n", "ms", [2]),
        ({"S": ["from,to,delay", ["a", "b", (2000, '0 "µs"')]]}, "ms", [2]),
        ("06d-cpu-mhz.csv", "cpus", [2.4, 0.8]),
        ("id,cpu（MHz）\na,2400\nb,800\n\nfrom,to\na,b\n", "cpus", [2.4, 0.8]),
        ({"S": ["from,to,delay", ["a", "b", ("2000", '0 "us"')]]}, "ms", [2]),
        ("node,cpu_mhz\na,2400\nb,800\n\nfrom,to\na,b\n", "cpus", [2.4, 0.8]),
        ("id,cpu\na,2400 MHz\nb,0.8GHz\n\nfrom,to\na,b\n", "cpus", [2.4, 0.8]),
        ("id,cpu\n,MHz\na,2400\nb,800\n\nfrom,to\na,b\n", "cpus", [2.4, 0.8]),
        ("id,cpu,unit\na,2400,MHz\nb,0.8,GHz\n\nfrom,to\na,b\n", "cpus", [2.4, 0.8]),
        ("CPU in MHz\nid,cpu\na,2400\nb,800\n\nfrom,to\na,b\n", "cpus", [2.4, 0.8]),
        ("id\t\tcpu\na\t2.4\nb\t\t0.8\n\nfrom\tto\na\tb\n", "cpus", [2.4, 0.8]),
        ("graph { a [cpuMHz=2400]; b [cpu_hz=800000000]; a -- b }\n", "cpus", [2.4, 0.8]),
        (
            {"N": ["id,cpu", ["a", (2400, '0 "MHz"')], ["b", 0.8]], "L": ["from,to", "a,b"]},
            "cpus",
            [2.4, 0.8],
        ),
        ("from,to\na,b\n\ntime,from,to,demand\n0,a,b,1\n1,a,b,3\n", "demands", {"a>b": 2}),
        (NAMED_NODES + "from,to\n0,1\n1,2\n\nfrom,to,demand\n1,3,5\n", "demands", {"1>3": 5}),
    ],
    ids=short,
)
def test_other_quantities(read, given, key, values):
    assert read(given)[key] == values


@pytest.mark.parametrize(
    ("given", "demands", "note"),
    [
        ("02-series.csv", {"a>b": 11}, "mean over 'time'"),
        ("Day;Hour;from;to;Mbps\n1;0;a;b;1\n1;0;b;c;6\n2;0;a;b;3\n", TWO_DEMANDS, "mean over 'Day', 'Hour'"),
        ("src,dst,demand,x\na,b,1,2024-03-01 00:00\na,b,3,2024-03-01 00:05\n", {"a>b": 2}, "mean"),
        ("t,src,dst,demand\n0,a,b,1\n,b,c,3\n1,a,b,3\n,b,c,3\n", TWO_DEMANDS, "mean"),
        (
            "date,from,to,demand\n2024-01-01,a,b,2\n2024-02-01,b,c,3\n",
            TWO_DEMANDS,
            "all demands hold together",
        ),
        ("class,from,to,demand\nvoice,a,b,1\nvideo,a,b,1\n", {"a>b": 2}, "added 1 demand"),
        ("flow,src_node,src_port,dst_node,dst_port,rate\n7,a,1,b,1,2\n8,b,1,c,1,3\n", TWO_DEMANDS, ""),
        ("from\tto\t\tdemand\na\tb\t2\nb\tc\t\t3\n", TWO_DEMANDS, ""),
        ("Traffic in kbps\nfrom,to,demand\na,b,2000\nb,c,3000\n", TWO_DEMANDS, "from the title"),
        ("# kbit/s\na b 2000\nb c 3000\n", TWO_DEMANDS, "from the title"),
        ("06a-corner.csv", {"a>b": 2000}, "Gbps"),
        ("11a-title.csv", TWO_DEMANDS, ""),
        (",a,b,c,remark\na,0,2,0,checked\nb,0,0,3,\n", TWO_DEMANDS, "'remark' is no node"),
        ("11b-totals.csv", TWO_DEMANDS, "skipped the totals"),
        ("11c-corner.csv", TWO_DEMANDS, ""),
        ("Gbps,a,b,c\na,0,2,0\nb,0,0,3\nc,0,0,0\n", {"a>b": 2000, "b>c": 3000}, ""),
        ("Demand [kbit/s];c;b;a;Sum\na;;2000;x;2000\nb;3000;;;3000\n", TWO_DEMANDS, "totals"),
        ("Busy hour traffic\n\n  a b c\na 0 2 0\nb 0 0 3\nc 0 0 0\nMeasured in March\n", TWO_DEMANDS, ""),
        ("from to a b c\na 0 2 0\nb 0 0 3\nc 0 0 0\n", TWO_DEMANDS, ""),
        ("Busy hour, 2024\n,,a,b,c,\n,a,0,2,0,\n,b,0,0,3,\n,All,0,2,3,\n", TWO_DEMANDS, ""),
        ("to\\from,a,b,c\na,0,0,0\nb,2,0,0\nc,0,3,0\n", TWO_DEMANDS, "columns to its rows"),
        ("c,b,a\n0,0,0\n3,0,0\n0,2,0\n", TWO_DEMANDS, "only its columns"),
        ("c 0 0 0\nb 3 0 0\na 0 2 0\n", TWO_DEMANDS, "only its rows"),
        ("3\n0 2 0\n0 0 3\n0 0 0\n", TWO_DEMANDS, "'a', 'b', 'c'"),
        ("0 1 0\n0 0 3\n0 0 0\n\n0 3 0\n0 0 3\n0 0 0\n", TWO_DEMANDS, "series of 2"),
        ("08:00\n,a,b,c\na,0,1,0\nb,0,0,3\n09:00\n,a,b,c\na,0,3,0\nb,0,0,3\n", TWO_DEMANDS, "series of 2"),
        ("14a-flattened.txt", {"a>b": 3, "b>c": 2}, "flattened 3 × 3"),
        ("00:00,0,2,0,0,0,3,0,0,0\n00:05,0,2,0,0,0,3,0,0,0\n", TWO_DEMANDS, "a time and"),
        (
            {"Read me": ["Our matrix"], "M": ["Busy hour", ",a,b,c", "a,0,2,0", "b,0,0,3"]},
            TWO_DEMANDS,
            "Read me",
        ),
    ],
    ids=short,
)
def test_demands_on_a_triangle(read, given, demands, note):
    found = read("triangle.csv", given)
    assert (found["demands"], note in found["notes"]) == (demands, True)


@pytest.mark.parametrize(
    ("network", "given", "demands"),
    [
        ("01-network.csv", "01-nameless-matrix.txt", {"0>1": 7}),
        ("from,to\nn10,n2\nn2,n9\n", "0 7 0\n0 0 0\n0 0 0\n", {"n2>n9": 7}),
        ("graph { 2 -- 0 -- 1 }\n", "0 7 0 0 0 0 0 0 0\n", {"0>1": 7}),
        ("graph { 2; 0; 1; 2 -- 0 -- 1 }\n", "0 7 0\n0 0 0\n0 0 0\n", {"2>0": 7}),
        (NUMBERED, "DEMANDS 1\nlabel src dest bw\nd 0 1 7000\n", {"0>1": 7}),
        (NUMBERED, "0 1 7\n1 2 3\n2 0 4\n", {"0>1": 7, "1>2": 3, "2>0": 4}),
        (NUMBERED, "0 1 2\n1 0 0\n0 0 0\n", {"0>1": 1, "0>2": 2, "1>0": 1}),
        (NUMBERED, ",0,1,2\n0,0,1,2\n1,0,0,0\n2,0,0,0\n", {"0>1": 1, "0>2": 2}),
        (NUMBERED, "Mbps,2,1,0,Total\n0,0,7,0,7\nTotal,0,7,0,7\n", {"0>1": 7}),
        (NUMBERED, "Busy hour traffic\n0 7 0\n0 0 0\n0 0 0\n", {"0>1": 7}),
        (NUMBERED, "0,1,2\n0,7,0\n0,0,0\n0,0,0\n", {"0>1": 7}),
        ("07b-network.csv", "07b-demands-by-id.csv", {"1>2": 7, "2>3": 3}),
        ("07b-network.csv", ",0,1,2\n0,0,0,0\n1,0,0,3\n2,0,0,0\n", {"2>3": 3}),
        ("07b-network.csv", "0 0 0\n0 0 3\n0 0 0\n", {"2>3": 3}),
    ],
    ids=short,
)
def test_demands_on_numbered_nodes(read, network, given, demands):
    assert read(network, given)["demands"] == demands


TWO_SHEETS = {"Today": ["from,to,demand", "a,b,2"], "Planned": ["from,to,demand", "a,b,9"]}
TWO_PAIRS = "src_site,dst_site,src_router,dst_router,bw\nX,Y,a,b,100\nY,Y,b,c,40\n"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (["time,from,to,capacity\n0,a,b,10\n1,a,b,12\n"], "line 3: gives the link of line 2 again"),
        (["from,to,bw\na,b,1\n# Planned\nfrom,to,bw\na,b,4\n"], "line 5: gives the link of line 2 again"),
        (["triangle.csv", "from,to,demand\na,b,1\nfrom,to,demand\na,b,4\n"], "line 4: gives the demand"),
        (["from\tto\t\tcapacity\tcost\na\tb\t100\t2\nb\tc\t40\n"], "line 2: a value stands under no header"),
        (
            ["from  to  capacity  cost\na     b   100       2\nb     c             3\n"],
            "line 3: a cell seems",
        ),
        ([TWO_PAIRS], "--from and --to"),
        (["circuit,one,other,bw\nC1,a,b,100\nC2,a,c,40\n"], "which of the columns"),
        (["04a-ports.csv", "--from=src", "--to=dst_node"], "read.from: there is no column 'src'"),
        (["08a-invis.dot", "--from=a", "--to=b"], "no table"),
        (["Capacities in MB/s\nfrom,to,capacity\na,b,1\n"], "may mean bytes"),
        (["In Gbps\n(Mbps)\nfrom,to,capacity\na,b,1\n"], "gives Gbps and Mbps"),
        ([NAMED_NODES + "from,to\n1,2\n"], "both fit every cell"),
        ([NAMED_NODES + "from,to\n0,1\n1,3\n"], "neither fits every cell"),
        (["07b-network.csv", "from,to,demand\n1,2,3\n"], "ends_by"),
        (["09-two-sheets.xlsx"], "'Today', 'Planned'"),
        (["09-two-sheets.xlsx", "--sheet=Plan"], "did you mean 'Planned'"),
        (["triangle.csv", "--sheet=Plan"], "is not a workbook"),
        (["triangle.csv", TWO_SHEETS], "'Today', 'Planned'"),
        ([{"N": ["id,cpu", "a,1"], "L": ["from,to,bw", "a,b,fast"]}], "sheet 'L', line 2: bw"),
        (["12a-adjacency-header.csv"], MATRIX),
        (["12b-adjacency-count.txt"], MATRIX),
        (["Ring of four\n4 4\n0 5 0 2\n5 0 1 0\n0 1 0 9\n2 0 9 0\n"], MATRIX),
        (["0,1,2,3\n0,1,0,1\n1,0,1,0\n0,1,0,1\n1,0,1,0\n"], MATRIX),
        (["a;-;5;9\nb;5;-;7\nc;9;7;-\n"], MATRIX),
        (["Mbps,a,b,c\na,0,5,9\nb,5,0,7\nc,9,7,0\n"], MATRIX),
        (["1 1 0\n1 1 1\n0 1 1\n"], MATRIX),
        (["11b-totals.csv"], MATRIX),
        (["14a-flattened.txt"], MATRIX),
        (["14b-short-row.txt"], "line 2: has 2 cells where the others have 3"),
        (["a,b\nb,c,40\nc,d,10\n"], "line 1: has 2 cells where the others have 3"),
        (["a b 1\nb c 2\nc d 3 4\n"], "line 3: has 4 cells where the others have 3"),
        (["triangle.csv", "14c-short-matrix-row.csv"], "line 3: has 3 cells where the others have 4"),
        (["triangle.csv", "0 2\n0 0 3\n0 0 0\n"], "line 1: has 2 cells where the others have 3"),
        (["triangle.csv", ",a,b,cc\na,0,2,1\n"], "line 2: the topology has no node 'cc'"),
        (["triangle.csv", ",a,b,c\na,0,two,one\nb,0,0,1\n"], "line 2: 'two'"),
        (["triangle.csv", "0 1 2 3 4\n"], "1 row of 5 cells"),
        (["14d-not-xml.tntp"], "is TNTP"),
        (["triangle.csv", "<NUMBER OF ZONES> 3\nOrigin 1\n 2 : 5.0;\n"], "is TNTP"),
        (["triangle.csv", "--set=capacity=5"], "init takes only"),
    ],
    ids=short,
)
def test_a_refusal_names_the_cause(init, given, words):
    code, _, errors = init(*given)
    assert (code, words in errors) == (2, True), errors


@pytest.mark.parametrize(
    ("given", "key", "expected"),
    [
        ([TWO_PAIRS, "--from=src_router", "--to=dst_router"], "links", CHAIN),
        (["p,q,r,s\nx,a,b,y\nx,b,c,y\n", "--from=q", "--to=r"], "nodes", ["a", "b", "c"]),
        (["L1 a b 100\nL2 b c 40\n", "--from=2", "--to=3", "--set=read.capacity=4"], "links", CHAIN),
        (["09-two-sheets.xlsx", "--sheet=planned"], "links", {"a-b": 400, "a-c": 40}),
        (
            ["06b-title.csv", "--set=units.capacity=Mbps", "--set=directed=true"],
            "links",
            {"a>b": 10, "b>c": 40},
        ),
        ([NAMED_NODES + "from,to\n1,2\n", "--set=ends_by=name"], "links", {"1-2": 1000}),
        (["triangle.csv", TWO_SHEETS, "--sheet=Planned"], "demands", {"a>b": 9}),
        ([{"L": ["from,to", "a,b"]} | TWO_SHEETS, "--set=demands_sheet=Today"], "demands", {"a>b": 2}),
        (
            ["triangle.csv", "k,from,to,demand\n0,a,b,1\n1,a,b,3\n", "--set=read.time=k"],
            "demands",
            {"a>b": 2},
        ),
    ],
    ids=short,
)
def test_init_writes_the_keys_that_it_is_given(read, given, key, expected):
    assert read(*given)[key] == expected


def test_a_scenario_names_the_ends(command):
    links = json.loads(command("check", FILES / "04d-read-ends.toml", "--json")[1])["links"]
    assert {f"{each['from']}-{each['to']}": each["capacity"] for each in links[::2]} == CHAIN


def test_where_init_would_ask_a_scenario_keeps_its_reading_with_a_note(write):
    topology = read_topology(write("net.csv", NAMED_NODES + "from,to\n1,2\n"))
    assert (topology.links[0].source, topology.links[0].target) == ("2", "3")
    assert any("ends_by" in note for note in topology.notes)


def test_the_scenario_says_how_it_was_read(command):
    text = command("init", FILES / "04a-ports.csv")[1]
    assert "# capacity: 'capacity', in Mbps, since the file gives no unit\n" in text
    assert tomllib.loads(text)["topology"]["capacity"] == 1000


def test_a_series_is_read_whole_before_its_mean_is_taken():
    series = read_series(FILES / "02-series.csv", read_topology(FILES / "triangle.csv"), ReadOptions(), [])
    assert series.matrices == {"0": {("a", "b"): 10}, "1": {("a", "b"): 12}, "2": {("a", "b"): 11}}


def test_a_measured_day_gives_the_mean_of_its_lines(public_data, command):
    folder = public_data / "abilene-day"
    assert (
        command("init", folder / "Abilene", folder / "abilene-20040301.tm", "--demands=all", "--out=s.toml")[
            0
        ]
        == 0
    )
    rates = {each.name: sum(each.sources.values()) for each in gdcnc.load("s.toml").document.services}
    lines = [line.split() for line in (folder / "abilene-20040301.tm").read_text().splitlines()]
    assert rates["3 to 7"] == pytest.approx(sum(float(line[3 * 12 + 7]) for line in lines) / 288)


def rates_under(trace, slot_ms=1):
    raw = tomllib.loads((FILES / "06e-trace.toml").read_text()) | {"slot_ms": slot_ms}
    raw["services"][0]["arrivals"] = str(saved(trace, "trace.csv"))
    return gdcnc.load(raw).services[0].sources[0].rates


@pytest.mark.parametrize(
    "trace",
    [
        "06e-trace.csv",
        "time_ms,source,mbps\n0,a,0\n1000,a,10\n",
        "slot,source,mbps\n0 s,a,0\n1 s,a,10\n",
        "slot,source,mbps\ns,,\n0,a,0\n1,a,10\n",
        "Times in seconds, rates in kbps\ntime,source,rate\n0,a,0\n1,a,10000\n",
        "slot (100 ms)\tsource\t\tmbps\n0\ta\t0\n10\ta\t\t10\n",
        {"S": ["slot,source,rate", [(0, '0 "s"'), "a", 0], [(1, '0 "s"'), "a", (0.01, '0.00 "Gbps"')]]},
    ],
    ids=short,
)
def test_the_times_of_a_trace_become_slots(command, trace):
    assert rates_under(trace) == [(0, 0), (1000, 10)]
    assert rates_under(trace, slot_ms=4) == [(0, 0), (250, 10)]


@pytest.mark.parametrize(
    ("trace", "words"),
    [
        ("time,source,mbps\n1,a,10\n", "no unit of time"),
        ("slot,source,mbps\n0,a,1\n#REF!,a,10\n", "line 3: slot: '#REF!'"),
        ("slot (us),source,mbps\n1500,a,10\n", "line 2: slot: the time '1500' falls inside a slot"),
        ({"Mon": ["slot,source,mbps", "0,a,1"], "Tue": ["slot,source,mbps", "5,a,2"]}, "'Mon' and 'Tue'"),
    ],
    ids=short,
)
def test_a_trace_that_cannot_be_placed_in_slots_is_refused(command, trace, words):
    with pytest.raises(gdcnc.InputError, match=words):
        rates_under(trace)
