"""Small files that were once misread, and others of their kinds, through `init` and `check`."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
from scenarios import ROOT

import gdcnc

FILES = ROOT / "tests/cases/files"


@pytest.fixture
def checked(command):
    """What `check` shows after `init`: links by their ends, and all notes as one text."""

    def checked(*files):
        Path("s.toml").unlink(missing_ok=True)
        code, _, errors = command("init", *files, "--out=s.toml")
        assert code == 0, errors
        found = json.loads(command("check", "s.toml", "--json")[1])
        by_ends = {link["from"] + link["to"]: link for link in found["links"]}
        values = {
            key: {ends: link[key] for ends, link in by_ends.items()}
            for key in ("capacity", "latency_ms", "cost")
        }
        cpus = {each["node"]: each["cpu"] for each in found["processors"]}
        return found | values | {"notes": "\n".join(found["notes"]), "cpu": cpus}

    return checked


def both_ways(**values):
    return values | {ends[::-1]: value for ends, value in values.items()}


@pytest.mark.parametrize(
    ("name", "expected", "note"),
    [
        ("arcs.txt", {"capacity": {"ab": 100, "ba": 40}}, "directed = false"),
        ("gephi-edges.csv", {"capacity": {"ab": 100, "ba": 40, "bc": 10}}, "column Type"),
        ("plain-lines.graphml", {"capacity": both_ways(ab=1000, bc=1000)}, "arrowheads"),
        (
            "other-name.graphml",
            {"capacity": both_ways(ab=25), "latency_ms": both_ways(ab=10), "cpu": {"a": 4}},
            "",
        ),
        ("nested.gml", {"capacity": {"01": 25, "10": 25}, "cpu": {"0": 8}}, "delay"),
        ("label.gml", {"capacity": {"01": 9953.28, "10": 9953.28}}, ""),
        ("spaces.txt", {"capacity": both_ways(ab=100, bc=40)}, "'delay'"),
        ("bare.edgelist", {"capacity": both_ways(ab=1000, bc=1000)}, "'column 3'; if one is a capacity"),
        ("two-tables.csv", {"capacity": both_ways(ab=100, bc=40)}, "a table of demands from line 7"),
        ("kbps.csv", {}, 'kbit/s, write units = { capacity = "kbps" }'),
    ],
)
def test_each_case_gives_its_right_value(checked, name, expected, note):
    found = checked(FILES / name)
    assert {key: found[key] for key in expected} == expected
    assert note in found["notes"]
    assert ("had no capacity" in found["notes"]) == (name == "plain-lines.graphml")


def test_a_matrix_says_how_to_use_it_and_that_works(command, checked):
    code, _, errors = command("init", FILES / "matrix.xml")
    assert (code, "holds only demands" in errors, "gdcnc init TOPOLOGY" in errors) == (2, True, True)
    for given in ([FILES / "matrix.xml"], ["--demands", FILES / "matrix.xml"]):
        (service,) = checked(FILES / "spaces.txt", *given)["services"]
        assert (service["sources"], service["destinations"]) == ({"a": 5}, ["b"])


def loaded(name, **topology):
    nodes = ["0", "1"] if name.endswith("gml") else ["a", "b"]
    service = {"name": "s", "sources": {nodes[0]: 1}, "destinations": nodes[1:]}
    scenario = gdcnc.load({"topology": {"file": str(FILES / name), **topology}, "services": [service]})
    first = scenario.links[0]
    return (first.capacity[0][1], first.latency_ms, scenario.nodes[0].cpu), "\n".join(scenario.notes)


def test_what_is_newly_found_never_overrides_what_a_scenario_writes():
    values, notes = loaded("other-name.graphml", capacity=7, cpu=1, latency_ms=3)
    assert values == (7, 3, 1)
    for cure in ('capacity = "LinkFwdCap"', 'latency = "LinkDelay"', 'cpu = "NodeCap"'):
        assert f"read = {{ {cure} }}" in notes
    assert "had no capacity" not in notes
    values, notes = loaded("other-name.graphml")
    assert (values, "to leave it unread, write a capacity" in notes) == ((25, 0, 4), True)
    named = {"capacity": "linkfwdcap", "latency": "Link Delay", "cpu": "NodeCap"}
    assert loaded("other-name.graphml", capacity=7, cpu=1, read=named)[0] == (25, 10, 4)


def test_units_names_and_direction_can_be_said():
    values, notes = loaded("kbps.csv", units={"capacity": "kbit/s"})
    assert (values[0], "if the file counts" in notes) == (2400, False)
    assert loaded("bare.edgelist", read={"latency": 3}, units={"latency": "km"})[0][1] == 0.5
    assert loaded("nested.gml", read={"capacity": "delay", "latency": "res.bw"}, units={"latency": "µs"})[0][
        :2
    ] == (2, Fraction(25, 1000))
    assert loaded("arcs.txt", directed=False)[0][0] == loaded("gephi-edges.csv", directed=False)[0][0] == 140


@pytest.mark.parametrize(
    ("topology", "words"),
    [
        ({"read": {"capacity": "size"}}, "no link has 'size'; they have 'LinkDelay', 'LinkFwdCap'"),
        ({"read": {"speed": "x"}}, "speed"),
        ({"read": {"cost": []}}, "name an attribute"),
        ({"units": {"latency": "weeks"}}, "not a unit of latency"),
        ({"units": {"capacity": "MB/s"}}, "may mean bytes"),
        ({"latency_ms": "far"}, 'neither a number nor "distance"'),
        ({"latency_ms": "distance"}, "no node has any"),
    ],
)
def test_what_cannot_be_read_so_is_refused(topology, words):
    with pytest.raises(gdcnc.InputError, match=words):
        loaded("other-name.graphml", **topology)


YED = '<edge source="a" target="b"><data key="g"><Line><Arrows source="{}" target="{}"/></Line></data></edge>'
DRAWN = '<graphml><graph edgedefault="directed"><node id="a"/><node id="b"/>{}</graph></graphml>'
PAIR = 'graph [ {} node [ id 1 label "a" ] node [ id 2 label "b" ] edge [ source 1 target 2 {} ] {} ]'
BACK = "edge [ source 2 target 1 capacity 4 ]"
NODE_LINK = '{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b", %s}%s]}'


@pytest.mark.parametrize(
    ("text", "capacity"),
    [
        (PAIR.format("", "capacity 9", BACK), {"ab": 9, "ba": 4}),
        (PAIR.format("directed 0", "capacity 9", BACK), both_ways(ab=13)),
        (PAIR.format("multigraph 1", "capacity 9", BACK), both_ways(ab=13)),
        ('Creator "yFiles"\n' + PAIR.format("directed 1", "graphics [ width 2 ]", ""), both_ways(ab=1000)),
        (
            'Creator "yFiles"\n' + PAIR.format("directed 1", 'graphics [ targetArrow "standard" ]', ""),
            {"ab": 1000},
        ),
        (
            PAIR.format("", "bw 3", "").replace("id 1", "id 01").replace("target 2", "target 002"),
            both_ways(ab=3),
        ),
        (DRAWN.format(YED.format("standard", "none")), {"ba": 1000}),
        (DRAWN.format(YED.format("standard", "delta")), both_ways(ab=1000)),
        (DRAWN.format(YED.format("none", "standard")), {"ab": 1000}),
        (NODE_LINK % ('"bw": 9', ', {"source": "b", "target": "a", "bw": 4}'), {"ab": 9, "ba": 4}),
        (NODE_LINK % ('"data": {"used": {"bw": 1}, "Bandwidth_Gbps": 2}', ""), both_ways(ab=2000)),
        (
            'digraph { a -> b [dir=both, label="STM-16"]; b -> c [dir=back] }',
            both_ways(ab=2488.32) | {"cb": 1000},
        ),
        ("from,to,speed,Bidirectional\na,b,OC-3,yes\nb,c,T1,no\n", both_ways(ab=155.52) | {"bc": 1.544}),
        ("from,to,type\na,b,Directed\nb,c,\nc,d,Mutual\n", both_ways(bc=1000, cd=1000) | {"ab": 1000}),
        ("label,from,to\nE1,a,b\nE2,b,c\n", both_ways(ab=1000, bc=1000)),
        ("# src dst bw note\na b 5 x\nb c 6 y\n", both_ways(ab=5, bc=6)),
        ("Site A;Site Z;MaxCapacity;bw\na;b;1;5\nb;c;2,5;\n", both_ways(ab=5, bc=2.5)),
        ("u v size\na b 5\nb c 6\n", both_ways(ab=1000, bc=1000)),
        ("3 2\na b\nb c\n", both_ways(ab=1000, bc=1000)),
        ("from,to\nsource,target\n", {"sourcetarget": 1000, "targetsource": 1000}),
        ("from,to,demand\na,c,9\n\nfrom,to,capacity\na,b,1\nb,c,2\n", both_ways(ab=1, bc=2)),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_others_of_the_same_kinds(checked, text, capacity):
    Path("net").write_text(text)
    assert checked("net")["capacity"] == capacity


def test_a_few_one_way_links_do_not_hide_a_list_of_arcs_and_a_few_reversed_make_none(checked):
    ring = [(a, b) for a, b in zip("abcde", "bcdea")]
    for extra, count, note in (
        ([pair[::-1] for pair in ring[1:]], 9, "one-way"),
        ([("b", "a")], 10, "directed = true"),
    ):
        Path("net.csv").write_text("from,to\n" + "".join(f"{a},{b}\n" for a, b in ring + extra))
        found = checked("net.csv")
        assert (len(found["links"]), note in found["notes"]) == (count, True)


def test_distance_places_what_has_no_coordinates_and_init_takes_no_junction_for_a_source(checked):
    places = {
        "w": "Longitude 170.5 Latitude 0",
        "e": "Longitude -169.5 Latitude 0",
        "None": "",
        "x": "",
        "y": "",
    }
    nodes = "".join(f'node [ id "{name}" {place} ]' for name, place in places.items())
    edges = [("w", "None", ""), ("None", "e", 'LinkStatus "Planned"'), ("x", "y", "")]
    Path("net.gml").write_text(
        f"graph [ {nodes}" + "".join('edge [ source "{}" target "{}" {} ]'.format(*e) for e in edges) + "]"
    )
    found = checked("net.gml")
    ten_degrees_ms = pytest.approx(40_030 / 36 / 200, abs=0.001)
    assert [found["latency_ms"][ends] for ends in ("wNone", "Nonee", "xy")] == [
        ten_degrees_ms,
        ten_degrees_ms,
        0,
    ]
    for note in (
        "among their neighbours: 'None'",
        "no latency",
        "2 disconnected pieces",
        "1 link marked as planned",
    ):
        assert note in found["notes"]
    assert (list(found["services"][0]["sources"]), found["services"][0]["destinations"]) == (["w"], ["e"])


def test_a_node_named_none_can_be_a_source(checked):
    Path("net.csv").write_text("from,to\nNone,b\n")
    Path("d.csv").write_text("from,to,demand\nNone,b,3\n")
    assert checked("net.csv", "d.csv")["services"][0]["sources"] == {"None": 3}


def test_init_leaves_out_a_latency_that_cannot_be_in_ms(checked):
    Path("net.csv").write_text("from,to,delay\na,b,25000\n")
    found = checked("net.csv")
    assert (found["latency_ms"]["ab"], "'delay' was not read" in found["notes"]) == (0, True)


@pytest.mark.parametrize(
    "text",
    [
        "source;target;Demand (kbps)\na;c;5000\nc;b;1500\n",
        "a c 5\nc b 1.5\n",
        ",c,b,a\na,5,0,-\nc,0,1.5,\n",
        "to\ta\tb\tc\na\t0\t0\t5\nb\t0\t0\t0\nc\t0\t1,5\t0\n",
        "0 0 5\n0 0 0\n0 1.5 0\n",
        "DEMANDS 2\nlabel src dest bw\nd0 0 2 5000\nd1 2 1 1500\n",
    ],
    ids=range(6),
)
def test_demands_beside_a_topology(checked, text):
    Path("demands").write_text(text)
    services = checked(FILES / "spaces.txt", "demands")["services"]
    assert [(each["sources"], each["destinations"]) for each in services] == [
        ({"a": 5}, ["c"]),
        ({"c": 1.5}, ["b"]),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,demand\na,cc,1\n", "line 2: the topology has no node 'cc'"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 3 5\n", "line 3: there is no node 3 among 3"),
        ("0 1\n1 0\n", "a matrix of the 3 nodes"),
        ("from,to,demand\na,b,0\n", "no demand above 0"),
    ],
    ids=range(4),
)
def test_demands_that_do_not_fit_are_refused(command, text, words):
    Path("demands").write_text(text)
    code, _, errors = command("init", FILES / "spaces.txt", "demands")
    assert (code, words in errors) == (2, True)
