"""Custom policies that build on any algorithm, take options, and fail in the user's own code."""

import json
import sys
from pathlib import Path
from textwrap import dedent

import pytest
import tomli_w
from scenarios import BACKPRESSURE, LEARNING, eventful, line, network, restless_radio, run

import gdcnc

BASES = {name: "Adaptive" if name in LEARNING else "Backpressure" for name in BACKPRESSURE}
BASES |= {"ucnc": "Ucnc", "ucnc-priced": "Ucnc"}


@pytest.fixture
def module(monkeypatch, tmp_path):
    """Saves a module whose class `Mine` is the algorithm `mine`. The class starts on line 2."""

    def save(source):
        path = tmp_path / "idea.py"
        path.write_text(f'import gdcnc\n{dedent(source).strip()}\nPOLICIES = {{"mine": Mine}}\n')
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))
        monkeypatch.setenv("GDCNC_POLICIES", "idea")
        return path

    yield save
    sys.modules.pop("idea", None)


def outcome(summary):
    classes = [summary["overhead"][name] for name in ("state", "bias", "route", "data")]
    return summary["digest"], summary["tolerance"], classes


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "algorithm"), list(enumerate(BASES)))
def test_with_nothing_overridden_it_is_the_algorithm_that_it_extends(module, seed, algorithm):
    module(f"class Mine(gdcnc.{BASES[algorithm]}):\n    extends = {algorithm!r}")
    for raw in (eventful(seed), eventful(seed, restless_radio(), slots=60)):
        assert outcome(run(raw, algorithm="mine")) == outcome(run(raw, algorithm=algorithm))
    assert gdcnc.bound("butterfly", algorithm="mine") == gdcnc.bound("butterfly", algorithm=algorithm) | {
        "algorithm": "mine"
    }


@pytest.mark.parametrize(("base", "algorithm"), [("Adaptive", "adaptive"), ("Ucnc", "ucnc")])
def test_a_subclass_gets_its_base_classs_algorithm_also_through_snapshots(module, base, algorithm):
    module(f"class Mine(gdcnc.{base}): pass")
    raw = eventful(3)
    assert outcome(run(raw, algorithm="mine", how={"fast_forward": 57})) == outcome(
        run(raw, algorithm=algorithm)
    )


@pytest.mark.parametrize(
    ("base", "extends", "words"),
    [
        (
            "Backpressure",
            "'adaptive'",
            "another kind than its base class, Backpressure; subclass gdcnc.Adaptive",
        ),
        ("Adaptive", "'guided'", "subclass gdcnc.Backpressure, or extend one of adaptive, adaptive-r"),
        ("Backpressure", "'ucnc'", "subclass gdcnc.Ucnc"),
        ("Ucnc", "'edspa'", "edspa has no class to subclass"),
        ("Backpressure", "'stationary'", "stationary has no class to subclass"),
        ("Backpressure", "'guidde'", "no built-in algorithm; did you mean 'guided'"),
        ("Backpressure", "['guided']", "no built-in algorithm"),
    ],
)
def test_an_algorithm_of_another_kind_is_refused(module, base, extends, words):
    module(f"class Mine(gdcnc.{base}):\n    extends = {extends}")
    with pytest.raises(gdcnc.InputError, match=words):
        run("fork", algorithm="mine")


def test_the_array_engine_refuses_a_subclass_of_an_algorithm_that_it_runs(module):
    module("class Mine(gdcnc.Adaptive): pass")
    with pytest.raises(gdcnc.InputError, match="mine"):
        run("fork", "array", algorithm="mine")


def test_a_link_that_choose_leaves_idle_is_not_filled(module):
    module("""
        class Mine(gdcnc.Adaptive):
            extends = "lean"
            def choose(self):
                return []
    """)
    assert run("fork", algorithm="mine")["cost"] == 0


def test_a_policy_can_change_the_second_round(module):
    module("""
        class Mine(gdcnc.Backpressure):
            def choose_fill(self, resources, queues):
                return []
    """)
    raw = network([("a", "b")], [{"sources": {"a": 1}, "destinations": ["b"]}] * 2, run={"slots": 50})
    filled, plain = (run(raw, set={"control.fill": fill})["digest"] for fill in (True, False))
    assert run(raw, algorithm="mine", set={"control.fill": True})["digest"] == plain != filled


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("resource=self.processor", "not among the resources"),
        ("ticks=-1", "to move -1 ticks"),
        ("watts=1", "takes no watts"),
        ("choice=(0, 1, 2)", "not in `table.choices`"),
    ],
)
def test_a_second_round_that_the_network_does_not_allow_stops_the_run(module, change, words):
    module(f"""
        class Mine(gdcnc.Backpressure):
            def choose_fill(self, resources, queues):
                return [each._replace({change}) for each in super().choose_fill(resources, queues)]
    """)
    raw = network([("a", "b")], [{"sources": {"a": 1}, "destinations": ["b"]}] * 2)
    with pytest.raises(gdcnc.RunFailed, match=words):
        run(raw, algorithm="mine", slots=50, set={"control.fill": True})


def test_an_overridden_edge_weight_builds_on_that_of_ucnc_priced(module):
    module(PRICED + "    extends = 'ucnc-priced'")
    values = {"V": 40, "load": 3, "set": {"control.options.thrift": 0}}
    assert outcome(run(eventful(1), algorithm="mine", **values)) == outcome(
        run(eventful(1), algorithm="ucnc-priced", **values)
    )


PRICED = """
class Mine(gdcnc.Ucnc):
    def edge_weight(self, edge, virtual_queue):
        return super().edge_weight(edge, virtual_queue) + self.options["thrift"] * edge.load * edge.price
"""


def two_ways():
    """The direct link costs 10, and the way round 2."""
    edges = [("a", "c", 10, 10), ("a", "b", 10, 1), ("b", "c", 10, 1)]
    return network(edges, [{"sources": {"a": 4}, "destinations": ["c"], "arrivals": "constant"}])


@pytest.mark.parametrize("seed", range(6))
def test_an_edge_weight_that_adds_nothing_chooses_ucncs_trees(module, seed):
    module(PRICED)
    raw = eventful(seed, restless_radio() if seed == 0 else None)
    mine = run(raw, algorithm="mine", load=3, set={"control.options.thrift": 0})
    assert outcome(mine) == outcome(run(raw, algorithm="ucnc", load=3))


@pytest.mark.slow
def test_a_sweep_varies_an_option_and_the_weight_steers_the_routes(module):
    module(PRICED)
    rows = gdcnc.sweep(
        two_ways(), {"control.options.thrift": [0, 0.5]}, seeds=1, jobs=1, algorithm="mine", slots=100
    )
    assert [row["cost"] for row in rows] == [4 * 10, 4 * 2]


def test_the_options_are_saved_with_the_run_and_explain_shows_the_custom_weights(module, command):
    module(PRICED)
    Path("s.toml").write_text(tomli_w.dumps(two_ways()))
    options = "--algorithm=mine", "--slots=40", "--set=control.options.thrift=0.5", "--record", "--no-report"
    assert command("run", "s.toml", *options, "--out=r")[0] == 0
    (tree,) = json.loads(command("explain", "r", "a", 5, "--json")[1])["trees"]
    assert [(step["to"], step["weight"]) for step in tree["steps"]] == [("b", 0.5), ("c", 0.5)]
    assert command("replay", "r", "a")[0] == 0


def test_options_arrive_as_they_are_written_and_each_node_has_its_own(module):
    module("""
        class Mine(gdcnc.Backpressure):
            def __init__(self, *arguments):
                super().__init__(*arguments)
                assert self.options == {"n": 2**70, "x": 0.1, "on": True, "to": ["a", [1]], "t": {"k": "v"}}
                self.options["to"].append("spoilt")
    """)
    options = {"n": 2**70, "x": 0.1, "on": True, "to": ["a", [1]], "t": {"k": "v"}}
    assert run("fork", algorithm="mine", set={"control.options": options})["status"] == "complete"


def test_a_policy_of_an_earlier_release_keeps_its_own_attribute_named_options(module):
    module("""
        class Mine(gdcnc.Backpressure):
            options = ("mine",)
            def choose(self):
                assert self.options == ("mine",)
                return super().choose()
    """)
    assert run("fork", algorithm="mine", how={"fast_forward": 50})["digest"] == run("fork")["digest"]


def test_a_policy_that_keeps_state_in_its_options_is_not_resumed_without_it(module):
    module("""
        class Mine(gdcnc.Backpressure):
            def choose(self):
                self.options["calls"] = self.options.get("calls", 0) + 1
                return super().choose()
    """)
    with pytest.raises(gdcnc.InputError, match=r"keeps state of its own in self\.options"):
        run("fork", algorithm="mine", how={"fast_forward": 50})


def test_a_built_in_algorithm_ignores_options_with_a_note():
    summary = run("fork", set={"control.options.gain": 2})
    assert summary["digest"] == run("fork")["digest"]
    assert "control.options is for a custom policy, and gdcnc ignores it" in summary["notes"]


@pytest.mark.parametrize("options", [3, {"x": float("nan")}, {"x": [None]}, {"x": {1: 2}}])
def test_options_that_are_not_plain_values_are_refused(options):
    with pytest.raises(gdcnc.InputError, match=r"control\.options: "):
        gdcnc.load("fork", set={"control.options": options})


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (
            "class Mine(gdcnc.Adaptive):\n    def choose(self):\n        return self.options['gain']",
            "in slot 1, at {}, line 4, in choose: KeyError('gain')",
        ),
        (
            "class Mine(gdcnc.Ucnc):\n    def __init__(self, *arguments):\n        1 / 0",
            "in slot 0, at {}, line 4, in __init__: ZeroDivisionError",
        ),
        (
            "class Mine(gdcnc.Backpressure):\n    def choose(self):\n        __import__('json').loads('')",
            "in slot 1, at {}, line 4, in choose: JSONDecodeError",
        ),
        (
            "class Mine(gdcnc.Ucnc):\n    def edge_weight(self, edge, queue):\n        return -1",
            "in slot 1: `edge_weight` must return a finite number from 0, not -1 "
            "(see {}, line 3, in edge_weight)",
        ),
        (
            "class Mine(gdcnc.Backpressure):\n    def choose(self):\n        super().choose()",
            "in slot 1: `choose` must return a list of decisions, not None (see {}, line 3, in choose)",
        ),
    ],
)
def test_an_error_names_the_file_the_line_the_node_and_the_slot(module, source, words):
    path = module(source)
    with pytest.raises(gdcnc.RunFailed) as failure:
        run(line(2, arrivals="constant"), algorithm="mine", slots=20)
    assert str(failure.value).startswith("node '0' ") and words.format(path) in str(failure.value)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("class Mine(:", "SyntaxError at {}, line 2"),
        ("x = 1\nMine = y", "NameError at {}, line 3, in <module>"),
    ],
)
def test_an_error_as_the_module_loads_names_its_line(module, source, words):
    path = module(source)
    with pytest.raises(gdcnc.InputError) as refusal:
        run("fork", algorithm="mine")
    assert words.format(path) in str(refusal.value)


@pytest.mark.slow
def test_options_and_errors_cross_to_other_processes(module):
    path = module(PRICED)
    values = {"algorithm": "mine", "slots": 60, "how": {"timeout": 60, "workers": 2}}
    priced = run(two_ways(), "udp", set={"control.options.thrift": 0.5}, **values)
    assert priced["cost"] == 4 * 2
    with pytest.raises(gdcnc.RunFailed) as failure:
        run(two_ways(), "udp", **values)
    assert f"node 'a' crashed in policy 'mine' in slot 1, at {path}, line 4" in str(failure.value)
