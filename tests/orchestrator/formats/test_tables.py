from fractions import Fraction

import pytest

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.readers import read_topology
from gdcnc.orchestrator.formats.tables.traces import TraceRow, read_trace
from gdcnc.orchestrator.formats.topology import ListedLink

LINKS = [
    ListedLink("New York", "7", 2500, Fraction(1, 2), False),
    ListedLink("7", "NA", Fraction(3, 2), 2, False),
]
SPELLINGS = {
    "plain": "from,to,capacity,cost\nNew York,7,2500,0.5\n7,NA,1.5,2\n",
    "semicolons": "sep=;\nFROM;TO;Capacity;Cost\nNew York;7;2500;0,5\n7;NA;1,5;2",
    "tabs": "source\ttarget\tbandwidth\tprice\nNew York\t7\t2500\t0.5\n7\tNA\t1.5\t2\n",
    "spaces": 'from  to  capacity cost\n"New York"  7  2500 0.5\n7  NA  1.5 2\n',
    "title": "Links from A to B, 2024\n\nfrom,to,capacity,cost\nNew York,7,2500,0.5\n,,,\n \n7,NA,1.5,2\n",
    "padded": ',cost , to,from,capacity,\n,0.5, "7" , New York ,2500,\n,2,NA,7,1.5,\n',
    "thousands points": "from;to;capacity;cost\nNew York;7;2.500;0,5\n7;NA;1,5;2\n",
    "thousands commas": 'from,to,capacity,cost\nNew York,7,"2,500",$0.5\n7,NA,1.5,$2\n',
    "three decimals": "from;to;capacity;cost\nNew York;7;2500;0,500\n7;NA;1,500;2,000\n",
    "unit in header": "from,to,Capacity (Gbit/s),cost\nNew York,7,2.5,0.5\n7,NA,0.0015,2\n",
    "unit in name": "from,to,capacity_kbps,cost\nNew York,7,2500000,0.5\n7,NA,1500,2\n",
    "unit in cell": "from,to,capacity,cost\nNew York,7,2.5 Gbps,0.5\n7,NA,1500 kbps,2\n",
    "unit column": "from,to,speed,unit,cost\nNew York,7,2.5,G,0.5\n7,NA,1.5,Mbps,2\n",
    "unit row": "from,to,capacity,cost\n,,[Gbps],$\nNew York,7,2.5,0.5\n7,NA,0.0015,2\n",
    "remarks": "from,to,capacity,cost\nNew York,7,2500,0.5\n# 7,x\n#a,b,1,1\n7,NA,1.5,2\nTotal,,2501.5,\n",
    "joined": "from,to,capacity,cost\nNew York,7,2500,0.5\nFrom,To,Capacity,Cost\n7,NA,1.5,2\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_links(write, spelling):
    topology = read_topology(write("links.csv", SPELLINGS[spelling]))
    assert topology.nodes == ["New York", "7", "NA"]
    assert topology.links == LINKS


def test_gaps_and_directions(write):
    table = "from,to,capacity,directed\na,b,,TRUE\nb,#1,n/a,\n#1,Total,0,no\n"
    assert read_topology(write("links.csv", table)).links == [
        ListedLink("a", "b", None, None, True),
        ListedLink("b", "#1", None, None, False),
        ListedLink("#1", "Total", 0, None, False),
    ]


@pytest.mark.parametrize(
    ("table", "note"),
    [
        ("from,to,capcity\na,b,1\n", "1 column not read: 'capcity'"),
        ("from,to\nParis,Lyon\nparis,Lyon\n", "look alike are different nodes: 'Paris' and 'paris'"),
        ("from,to\na,b\nb,a\n", "so each was read as one-way"),
        ("from,to\n1,2\n#2,1\n", "'#2' was read as a node"),
        ("from,to\na,b\n# b,c\n", "the first: line 3"),
        ("from,to,capacity\na,b,10000000000\n", "if the file counts in bit/s"),
    ],
)
def test_doubts_are_noted(write, table, note):
    (only,) = read_topology(write("links.csv", table)).notes
    assert note in only


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a,b,10\nb\nc,d\n", "line 2: has 1 cell where the others have 3"),
        ("node1,node2\nnode2,node3\n", "add a header"),
        ("from,capacity\na,1\n", "line 1: the header has no column 'to'"),
        ("from,to\n", "no rows"),
        ("from,to,capacity,Capacity\na,b,1,2\n", "2 columns could be 'capacity'"),
        ("from,to,capacity\na,b,1,5\n", "line 2: more cells"),
        ("from,to,capacity\n\na,,1\n", "line 3: nothing under 'to'"),
        ('from,to,note\na,b,"old\nb,c,new\n', "line 2: a quote is never closed"),
        ('from,to,capacity\na,b,"1,000"\n', "line 2: capacity: '1,000' is ambiguous"),
        ("from;to;capacity\na;b;2.500\n", "'2.500' is ambiguous; write 2500 or 2.5"),
        ("from,to,capacity\na,b,-1\n", "negative"),
        ("from,to,capacity (MB/s)\na,b,1\n", "bytes"),
        ("from,to,mbps,unit\na,b,1,Gbps\n", "contradicts"),
        ("from,to,directed\na,b,maybe\n", "neither true nor false"),
    ],
)
def test_bad_link_tables(write, table, message):
    with pytest.raises(InputError, match=rf"links\.csv.*{message}"):
        read_topology(write("links.csv", table))


def test_a_trace_from_a_spreadsheet(write):
    text = "Busy hour\r\n\r\nSlot;Source;Mbps\r\n100;Zürich;0\r\n0;Zürich;1,5\r\n0,0;7;2 Gbps\r\n"
    assert read_trace(write("trace.csv", text.encode("utf-16")), []) == [
        TraceRow(5, 0, "Zürich", Fraction(3, 2)),
        TraceRow(6, 0, "7", 2000),
        TraceRow(4, 100, "Zürich", 0),
    ]


def test_a_trace_in_another_unit(write):
    assert read_trace(write("trace.csv", "slot,source,kbps\n0,a,500\n"), [])[0].mbps == Fraction(1, 2)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0.5,a,1", "line 2: slot: '0.5' is not a slot"),
        ("-1,a,1", "line 2: slot: '-1' is negative"),
        ("0,a,", "line 2: nothing under 'mbps'"),
        ("0,a,NaN", "line 2: mbps: 'NaN'"),
        ("0,a,1\n0,a,2", "line 3: line 2 gives 'a' another rate"),
    ],
)
def test_bad_traces(write, rows, message):
    with pytest.raises(InputError, match=message):
        read_trace(write("trace.csv", f"slot,source,mbps\n{rows}\n"), [])
