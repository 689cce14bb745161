import json
import sys
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.readers import named_topology, read_topology
from gdcnc.orchestrator.formats.topology import Demand, ListedLink
from gdcnc.orchestrator.formats.values.read_options import ReadOptions

NATIVE = """?SNDlib native format; type: network; version: 1.0
META (
  unit = GBITPERSEC
)
NODES (
  a ( 1.5 -2 )  # remark
  b
  c ( 3 4 )
)
LINKS (
  L1 ( a b ) 2.500 0.00 3.00 9.00 ( )
  L2 ( b c ) 0.00 0.00 0.00 9.00 ( 1 7 4 20 )
)
DEMANDS (
  D1 ( a c ) 1 0.25 UNLIMITED
  D2 ( c a ) 1 0.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P ( L1 L2 )
  )
)
"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><meta><unit>GBITPERSEC</unit></meta>
<networkStructure><nodes>
<node id="a"><coordinates><x>1.5</x><y>-2</y></coordinates></node><node id="b"/>
<node id="c"><coordinates><x>3</x><y>4</y></coordinates></node></nodes><links>
<link><source>a</source><target>b</target><routingCost>3</routingCost>
<preInstalledModule><capacity>2.5</capacity></preInstalledModule></link>
<link><source>b</source><target>c</target><additionalModules>
<addModule><capacity>1</capacity></addModule><addModule><capacity>4</capacity></addModule>
</additionalModules></link></links></networkStructure><demands>
<demand><source>a</source><target>c</target><demandValue>0.25</demandValue></demand>
<demand><source>c</source><target>a</target><demandValue>0</demandValue></demand></demands></network>
"""
GML = """# a remark
graph [
  node [ id 0 label "AT&amp;T [R&D] #1" Longitude 8.5 Latitude 47 ]
  node [ id 1 label "Paris" ] node [ id 2 label "Paris" ] node [ id 3 ] node [ id 4 label "Paris#1" ]
  edge [ source 0 target 1 LinkSpeed "2.5" LinkSpeedUnits "G" LinkSpeedRaw 2500000000.0 ]
  edge [ source 0 target 1 LinkSpeed "64" LinkSpeedUnits "K" ]
  edge [ source 0 target 2 capacity 40 LinkSpeed "1" LinkSpeedUnits "G" ]
  edge [ source 2 target 2 ]
]
"""
GRAPHML = """
<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE graphml SYSTEM "graphml.dtd">
<graphml xmlns:y="urn:y"><key id="c" for="edge" attr.name="capacity"><default>7</default></key>
<graph edgedefault="directed">
<edge source="n0" target="n1"/>
<edge source="n1" target="n0" directed="false"><data key="c">1 Gbps</data></edge>
<node id="n0"><data key="g"><y:Geometry x="1" y="2"/><y:NodeLabel>Core
one</y:NodeLabel></data></node><node id="n1"/>
</graph></graphml>
"""
JSON = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1, "weight": 3}]}'


@pytest.mark.parametrize("suffix", ["graphml", "gml", "json"])
@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_what_networkx_writes(tmp_path, suffix, kind):
    graph = kind(capacity_unit="Gbps")
    graph.add_nodes_from(["Zürich/West", "..", 'a "b"', "alone"])
    graph.add_edge("Zürich/West", "..", capacity=0.1, cost=2.0)
    graph.add_edge("Zürich/West", "..", capacity=4.0)
    graph.add_edge("..", 'a "b"')
    path = tmp_path / f"net.{suffix}"
    if suffix == "json":
        path.write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    else:
        getattr(nx, f"write_{suffix}")(graph, path)
    topology, directed = read_topology(path), graph.is_directed()
    assert topology.nodes == list(graph)
    assert topology.links == [
        ListedLink("Zürich/West", "..", 100, 2, directed),
        ListedLink("Zürich/West", "..", 4000, None, directed),
        ListedLink("..", 'a "b"', None, None, directed),
    ]


def test_gml_with_the_faults_of_the_zoo(write):
    topology = read_topology(write("net.gml", GML))
    assert topology.nodes == ["AT&T [R&D] #1", "Paris#1-2", "Paris#2", "3", "Paris#1"]
    assert [link.capacity for link in topology.links] == [2500, Fraction(64, 1000), 40, None]
    assert topology.positions == {"AT&T [R&D] #1": (8.5, 47)}
    assert "2 nodes share a label" in topology.notes[0]


@pytest.mark.parametrize(("creator", "name"), [("Topology Zoo Toolset", "AT&T"), ("Other", "AT&amp;T")])
def test_only_the_zoo_escapes_labels_twice(write, creator, name):
    text = f"""<graphml><key id="c" for="graph" attr.name="Creator"/><graph><data key="c">{creator}</data>
    <node id="0"><data key="label">AT&amp;amp;T</data></node></graph></graphml>"""
    assert read_topology(write("net.graphml", text)).nodes == [name]


def test_graphml_defaults_directions_and_drawn_labels(write):
    topology = read_topology(write("net.xml", GRAPHML.encode("utf-16")))
    assert topology.links == [
        ListedLink("Core one", "n1", 7, None, True),
        ListedLink("n1", "Core one", 1000, None, False),
    ]
    assert topology.positions == {"Core one": (1, 2)}


@pytest.mark.parametrize("text", [NATIVE, SNDLIB_XML], ids=["native", "xml"])
def test_sndlib(write, text):
    topology = read_topology(write("net.txt", text))
    assert topology.links == [
        ListedLink("a", "b", 2500, Fraction(3, 1000), False),
        ListedLink("b", "c", None, None, False),
    ]
    assert topology.demands == [Demand("a", "c", 250)]
    assert topology.positions == {"a": (1.5, -2), "c": (3, 4)}
    assert "modules of 1000 to 4000 Mbps" in topology.notes[0]
    assert "dropped 1 demand" in topology.notes[1]


def test_json_without_ids_and_with_weights(write):
    topology = read_topology(write("net.json", JSON))
    assert topology.links == [ListedLink("a", "b", None, None, False)]
    assert "weight was not read" in topology.notes[0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.gml", " \n", "is empty"),
        ("a.gml", GML[:-3], "ends early"),
        ("a.gml", "graph [\nnode [ id 0 ]\nnode [ id 0 ] ]", "line 3: two nodes have the id '0'"),
        ("a.gml", "graph [ node [ id 0 ]\nedge [ source 0 target 9 ] ]", "line 2: a link ends at '9'"),
        ("a.gml", f'graph [ node [ id 0 label "{"x" * 201}" ] ]', "more than 200 characters"),
        ("a.gml", "graph [ ]", "holds no nodes"),
        ("a.graphml", GRAPHML[:-12], "line 10: broken XML"),
        ("a.graphml", GRAPHML.replace("1 Gbps", "fast"), "line 7: capacity: 'fast'"),
        ("a.graphml", "<graphml><graph/><graph/></graphml>", "holds 2 graphs"),
        ("a.graphml", "<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
        ("a.graphml", "<!DOCTYPE html><html>", "web page"),
        ("a.xml", '<!DOCTYPE a [<!ENTITY b "c">]><graphml>&b;</graphml>', "entities are not expanded"),
        ("a.xml", "<other/>", "no known format"),
        ("a.txt", NATIVE.replace("2.500 0.00", "2.500"), "line 11: cannot read"),
        ("a.txt", NATIVE.partition("  D2")[0], "ends inside DEMANDS"),
        ("a.json", JSON[:-1], "line 1: broken JSON"),
        ("a.json", "[1]", "not node-link JSON"),
        ("a.json", '{"nodes": [1], "edges": []}', "not a list of objects"),
        ("a.json", '{"nodes": [{"id": "\\ud800"}], "edges": []}', "cannot be printed"),
        ("a.txt", "Some words.\nAnd then some more of them.\n", "a topology is GraphML"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_files_name_the_place(write, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_topology(write(name, text))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], deadline=None, max_examples=300)
@given(
    st.sampled_from([NATIVE, SNDLIB_XML, GML, GRAPHML, JSON, "from;to;capacity\na;b;1,5\nb;c;2\n"]),
    st.floats(0, 1),
    st.integers(0, 12),
    st.text('[](){}<>"&#;,\n -0e', max_size=3),
)
def test_a_damaged_file_is_refused_or_consistent(write, text, where, cut, added):
    start = int(where * len(text))
    path = write("net", text[:start] + added + text[start + cut :])
    try:
        topology = read_topology(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert len(set(topology.nodes)) == len(topology.nodes)
        assert {end for link in topology.links for end in (link.source, link.target)} <= set(topology.nodes)


def test_topohub_names():
    pytest.importorskip("topohub")
    topology = named_topology("SNDlib/Abilene")
    assert (len(topology.nodes), len(topology.links), len(topology.demands)) == (12, 15, 132)
    with pytest.raises(InputError, match="did you mean 'sndlib/polska'"):
        named_topology("polska")
    with pytest.raises(InputError, match="no such network"):
        named_topology("../data/sndlib/polska")


def test_without_topohub_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "topohub", None)
    with pytest.raises(InputError, match=r"gdcnc\[topohub\]"):
        named_topology("sndlib/polska")


def test_both_formats_of_each_public_network_agree(public_data):
    pairs = [(path, path.with_suffix(".graphml")) for path in public_data.glob("zoo/*.gml")]
    pairs += [(path, path.with_suffix(".xml")) for path in public_data.glob("sndlib/*.txt")]
    assert pairs
    for one, other in pairs:
        assert read_topology(one) == read_topology(other), one.name


def test_public_graphml_agrees_with_networkx(public_data):
    for path in public_data.glob("zoo/*.graphml"):
        topology, graph = (
            read_topology(path, ReadOptions(explicit_keys=frozenset({"capacity"}))),
            nx.read_graphml(path),
        )
        assert len(set(topology.nodes)) == len(graph)
        ours = sorted((link.capacity or 0) * 10**6 for link in topology.links)
        assert ours == sorted(speed for *_, speed in graph.edges(data="LinkSpeedRaw", default=0))
