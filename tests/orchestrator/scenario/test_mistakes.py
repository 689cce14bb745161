"""Each mistake exits 2 with one line that names the file and the place."""

import random
from pathlib import Path

import pytest
from scenarios import network

import gdcnc

GOOD = """
nodes = [{ name = "a", cpu = 1 }, { name = "b" }, { name = "c" }, { name = "island" }]
links = [{ from = "a", to = "b", capacity = 5 }, { from = "b", to = "c", capacity = 5, directed = true }]

[[services]]
name = "feed"
sources = { a = 1 }
destinations = ["b", "c"]
"""

MISTAKES = [
    ("capacity = 5 }", "capasity = 5 }", "links[0] (a to b).capasity: unknown key; did you mean 'capacity'?"),
    ("", "[control]\nv = 1", "control.v: unknown key; did you mean 'V'?"),
    ("", "functions = [{ worklod = 1 }]", "functions[0].worklod: unknown key; did you mean 'workload'?"),
    ("", "[topology]\nfil = 'x'", "topology.fil: unknown key; did you mean 'file'?"),
    ("", "[run]\nalgorithm = 'lean'", "run.algorithm: unknown key; it belongs under [control]"),
    ("", "slots = 5", "services[0] (feed).slots: unknown key; it belongs under [run]"),
    ("", "slot_ms = 2", "slot_ms: unknown key; it belongs at the top of the file"),
    ("", "[[events]]\nslots = 1", "events[0].slots: unknown key; did you mean 'slot'?"),
    ("cpu = 1", "cpu_price = 1", "cpu_price: unknown key; the key for this price is 'cpu_cost'"),
    ("[[services]]", "[services]", "services: must be a list; begin each entry with [[services]]"),
    ('to = "b"', 'to = "B"', "links[0] (a to B): unknown node 'B'; did you mean 'b'?"),
    ('"island"', '"a"', "nodes[3]: the name 'a' is repeated"),
    ('to = "c"', 'to = "a"', "links[1] (b to a): this link is repeated"),
    ('to = "c"', 'to = "b"', "a link joins two different nodes"),
    (", capacity = 5 }", " }", "links[0] (a to b).capacity: is missing"),
    ("capacity = 5 }", "capacity = -5 }", "links[0] (a to b).capacity: "),
    ("capacity = 5 }", "capacity = nan }", "links[0] (a to b).capacity: "),
    ("capacity = 5 }", "capacity = true }", "links[0] (a to b).capacity: "),
    ("a = 1 }", 'a = "1/0" }', "services[0] (feed).sources.a: "),
    ("{ a = 1 }", "{}", "services[0] (feed).sources: "),
    ("directed = true", 'directed = "no"', "directed: must be true or false"),
    ('["b", "c"]', '["island"]', "services[0] (feed).destinations: 'island' cannot be reached from 'a'"),
    ("{ a = 1 }", "{ c = 1 }", "'b' cannot be reached from 'c'"),
    ('["b", "c"]', '["b", "b"]', "destinations: 'b' is repeated"),
    ('["b", "c"]', "[]", "services[0] (feed).destinations: must be"),
    ('["b", "c"]', '"b"', "services[0] (feed).destinations: must be"),
    ("", 'functions = [{ workload = 1, hosts = ["b"] }]', "services[0] (feed).functions[0]: has no host"),
    ("", 'functions = [{ workload = 1, hosts = "a" }]', "functions[0].hosts: must be a list"),
    ("", "functions = [{ workload = 0 }]", "functions[0].workload: must be above 0"),
    ("", 'arrivals = "poison"', "did you mean 'poisson'?"),
    ("", 'trees = [["b", "b"]]', "trees[0]: a destination is repeated"),
    ("", 'trees = ["b"]', "trees[0]: a tree holds every destination, and this one lacks 'c'"),
    ("", "trees = [[1, 2]]", "its place from 0 to 1"),
    (
        "",
        '[[events]]\nslot = 1\nlink = ["c", "b"]\ncapacity = 0',
        "events[0]: there is no wired link from 'c'",
    ),
    ("", '[[events]]\nslot = 1\nnode = "a"\nrate = 0', "events[0]: give link with capacity"),
    ("", '[[events]]\nslot = 1\nservice = "feed"\nsource = "b"\nrate = 0', "events[0]: unknown source 'b'"),
    ("", '[control]\nalgorithm = "gdcn"', "unknown algorithm 'gdcn'; did you mean 'gdcnc'?"),
    ("", "[run]\nslots = 10\nwarmup = 10", "run.warmup: 10 leaves nothing to measure"),
    ("", "[run]\nslots = 0", "run.slots: must be at least 1"),
    ("", "[run]\nslots = 1e9\nload = 1e9", "would overflow 64 bits"),
    ("cpu = 1", 'radio = "ue"', "nodes[0] (a): a radio node needs position"),
    ("nodes =", "format = 2\nnodes =", "format 2 is newer"),
    ("", "x = " + "[" * 5000 + "]" * 5000, "nested over 100 deep"),
    ("", "x" + ".x" * 150 + " = 1", "nested over 100 deep"),
    ('name = "feed"', "name = feed", "line 6"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[each[2][:40] for each in MISTAKES])
def test_a_mistake(command, old, new, message):
    Path("my.toml").write_text(GOOD.replace(old, new, 1) if old else GOOD + new)
    code, out, error = command("run", "my.toml", "--json")
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert error.startswith("error: my.toml: ")
    assert message in error
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["abilen"], "did you mean 'abilene'?"),
        (["fork", "--engine=udb"], "did you mean 'udp'?"),
        (["fork", "--loss=nan"], "--loss: nan is not between 0 and 1"),
        (["fork", "--load=-1"], "run.load: "),
        (["fork", "--set=control"], "write table.key=value"),
        (["fork", "--set=services.steam.arrivals=onoff"], "did you mean 'stream'?"),
        (["fork", "--set=name.x=1"], "name is not a table"),
        (["fork", "--engine=array", "--record"], "use --engine sim"),
    ],
)
def test_a_bad_option(command, options, message):
    code, _, error = command("run", *options)
    assert (code, message in error) == (2, True), error


@pytest.mark.parametrize("seed", range(30))
def test_many_sources_are_refused_if_any_one_alone_would_be(seed):
    chance = random.Random(seed)
    edges = sorted({tuple(chance.sample(range(7), 2)) for _ in range(14)} | {(n, n + 1) for n in range(6)})

    def loads(sources):
        functions = [{"workload": 1, "hosts": [host]}] * (seed % 2)
        service = {"sources": dict.fromkeys(sources, 1), "destinations": [end], "functions": functions}
        raw = network(edges, [service], directed=True)
        try:
            return bool(gdcnc.load(raw | {"nodes": [node | {"cpu": 1} for node in raw["nodes"]]}))
        except gdcnc.InputError as error:
            assert "be reached from" in str(error)
            return False

    end, host, *sources = map(str, chance.sample(range(7), 5))
    assert loads(sources) == all(loads([each]) for each in sources)
