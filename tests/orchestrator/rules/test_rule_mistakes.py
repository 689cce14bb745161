"""A rule that is wrong is told so in its own terms, with its line."""

import re
import runpy

import pytest
from scenarios import line

import gdcnc

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")

HEAD = """import math, random
import numpy as np
import gdcnc
TABLE = [1.0, 2.0]
def share(part, whole):
    return part / whole
@gdcnc.rule(extends="gdcnc")
def mine(move, table=(1, 2), grid=((1, 2), (3, 4)), count=2):
    weight = move.weight
"""


def written(tmp_path, body, head=HEAD):
    """The body begins in line 10."""
    path = tmp_path / "idea.py"
    path.write_text(head + "".join(f"    {each}\n" for each in body.splitlines()))
    return runpy.run_path(str(path))["mine"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "line_number", "words"),
    [
        ("return weight * table[move.slot]", 10, "an index is out of range (with weight = "),
        ("return weight * table[-move.slot]", 10, "an index is out of range"),
        ("return weight * grid[0, move.slot]", 10, "an index is out of range"),
        ("return weight * grid[move.slot][0]", 10, "an index is out of range"),
        ("return weight * (1.0, 2.0)[move.slot]", 10, "an index is out of range"),
        ("if move.slot > 3:\n    return math.inf - math.inf\nreturn weight", 11, "it returned nan, but"),
        ("return weight, 0 * move.slots_left", 10, "may be NaN"),
        ("return move.slots_left", 10, "it returned inf, but"),
        ("if move.slot < 3:\n    return weight", 10, "it returned None, but a rule returns a weight"),
        ("return weight, 1, 2", 10, "a rule returns a weight, or"),
        ("return share(weight, move.kept)", 6, "in share: ZeroDivisionError"),
        ("return 1 / (1 + math.exp(1000 * weight))", 10, "OverflowError"),
        ("return max(1.0, math.sqrt(-weight))", 10, "ValueError"),
        ("return max(1.0, math.log(move.kept))", 10, "ValueError"),
        ("return min(int(move.slots_left), 1)", 10, "OverflowError"),
        ("return min(math.floor(move.slots_left), 1)", 10, "OverflowError"),
        ("return (-weight) ** 0.5", 10, "a rule returns a weight"),
    ],
)
def test_a_call_that_fails_gives_one_message_in_both_engines(tmp_path, body, line_number, words):
    mine, messages = written(tmp_path, body), []
    for engine in ("sim", "array"):
        with pytest.raises(gdcnc.RunFailed) as failure:
            gdcnc.run(line(2, arrivals="constant"), algorithm=mine, engine=engine, slots=20)
        messages.append(str(failure.value))
    assert messages[0] == messages[1]
    assert messages[0].startswith("node '0' stopped in rule 'mine' in slot ")
    assert f"idea.py, line {line_number}, in " in messages[0] and words in messages[0]


def test_the_candidate_that_fails_need_not_be_the_first(tmp_path):
    mine = written(tmp_path, "return 1 / (1 - move.kept)")
    with pytest.raises(gdcnc.RunFailed, match=r"ZeroDivisionError.*with weight = \d+, kept = 1"):
        gdcnc.run(line(3, destinations=[1, 2]), algorithm=mine, engine="array")


@pytest.mark.parametrize(
    ("body", "words", "runs_on_agents"),
    [
        ("return np.tanh(weight)", "it uses np, and a compiled rule may use arithmetic", True),
        ("return weight * random.random()", "take move.random", True),
        ("return weight * (move.node != 'denver')", "also nodes and services", True),
        ("return sum(table) * weight", "it uses sum", True),
        ("return weight * TABLE[0]", "make it a parameter's default", True),
        ("return weight * [1.0, 2.0, weight][0]", "it makes a list", True),
        ("return max(weight * each for each in table)", "a comprehension", True),
        ("return math.hypot(weight, 1)", "it uses math.hypot", True),
        ("TABLE[0] = weight; return weight", "TABLE", True),
        ("return len(table + table)", "something here is not allowed", True),
        ("return weight * table[move.backlog]", "needs a whole number", False),
        ("return (1.0, 2.0)[move.backlog]", "needs a whole number", False),
        ("return grid[0, move.backlog]", "needs a whole number", False),
        ("return len(range(count))", "as in `steps: int = 3`", False),
        ("return weight + 'a'", "it has the text 'a', but all fields are numbers", False),
        ("return move.wieght", "there is no field 'wieght'; the fields are ahead_backlog, ", False),
        ("return wieght", "wieght is not defined", False),
    ],
)
def test_what_cannot_be_compiled_is_named_with_its_line(tmp_path, body, words, runs_on_agents):
    mine = written(tmp_path, body)
    with pytest.raises(gdcnc.InputError) as refusal:
        gdcnc.run(line(2), algorithm=mine, engine="array", slots=20)
    message = str(refusal.value).replace(str(tmp_path), "")
    assert "idea.py, line 10, in mine: " in message and words in message and "--engine sim" in message
    assert not re.search("numba|nopython|float64|\n", message)
    if runs_on_agents:  # Fast-forwarding then takes agents too.
        summary = gdcnc.run(line(2), algorithm=mine, slots=20, fast_forward=10)
        assert summary["status"] == "complete"
        assert any("only as plain Python" in note for note in summary["notes"]) == bool(mine.refusal())
    else:
        with pytest.raises(gdcnc.RunFailed, match=r"idea\.py, line 10, in mine: "):
            gdcnc.run(line(2), algorithm=mine, slots=20)


@pytest.mark.parametrize("engine", ["sim", "array"])
@pytest.mark.parametrize("result", ["math.inf", "1, 2", "None"])
def test_a_memory_must_stay_finite_numbers(tmp_path, result, engine):
    head = HEAD.replace('"gdcnc"', '"gdcnc", memory={"debt": 0}')
    head += "    return weight\n@mine.after_slot\ndef update(resource):\n"
    mine = written(tmp_path, f"if resource.slot == 19:\n    return {result}\nreturn 0", head)
    words = r"slot 19, at .*line 14, in update: it returned .*one finite number.*its link to node number 1"
    with pytest.raises(gdcnc.RunFailed, match=words):
        gdcnc.run(line(2), algorithm=mine, engine=engine, slots=20)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gian": 1}, "control.options.gian: rule 'mine' has no such parameter; did you mean 'gain'?"),
        ({}, "control.options.gain: rule 'mine' needs it"),
        ({"gain": "high"}, "control.options.gain: for rule 'mine' it must be a number or an array"),
        ({"gain": {"a": 1}}, "must be a number or an array"),
        ({"gain": []}, "an array that is not empty"),
        ({"gain": [[1, 2], [3]]}, "whose rows are equally long"),
        ({"gain": [1, [2]]}, "whose rows are equally long"),
        ({"gain": 1, "steps": 1.5}, "control.options.steps: for rule 'mine' it must be a whole number"),
    ],
)
def test_parameters_are_checked_before_the_run(options, words, tmp_path):
    @gdcnc.rule(extends="tempo")
    def mine(move, gain, steps: int = 1):
        return move.weight

    with pytest.raises(gdcnc.InputError, match=re.escape(words)):
        gdcnc.run(line(2), algorithm=mine, set={"control.options": options})
    with pytest.raises(gdcnc.InputError, match=re.escape(words)):
        gdcnc.sweep(line(2), {"control.options": [options]}, algorithm=mine, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()


def test_a_parameter_under_its_bare_name_is_shown_its_key(tmp_path):
    mine = written(tmp_path, "return weight")
    for values in ({"count": 3}, {"set": {"count": 3}}):
        with pytest.raises(gdcnc.InputError, match=r"control\.options\.count"):
            gdcnc.run(line(2), algorithm=mine, **values)


def test_a_module_that_is_not_found_gets_advice(command, monkeypatch):
    assert "name its module in GDCNC_POLICIES" in command("run", "fork", "--algorithm=ants")[2]
    monkeypatch.setenv("GDCNC_POLICIES", "ants.py")
    assert "without .py, and put its folder on PYTHONPATH" in command("run", "fork", "--algorithm=ants")[2]


def unchanged(move):
    return move.weight


def tempo(move):
    return move.weight


@pytest.mark.parametrize(
    ("algorithm", "words"),
    [
        (gdcnc.rule(extends="ucnc")(unchanged), "extends 'ucnc', which is no built-in form of backpressure"),
        (gdcnc.rule(extends="stationary")(unchanged), "no built-in form of backpressure"),
        (gdcnc.rule(extends="tmepo")(unchanged), "did you mean 'tempo'?"),
        (gdcnc.rule(memory={"debt": 0})(unchanged), "no function under @unchanged.after_slot"),
        (gdcnc.rule(tempo), "'tempo' is the name of a built-in algorithm; rename yours"),
        (unchanged, "a function under @gdcnc.rule"),
    ],
)
def test_an_algorithm_that_is_no_proper_rule_is_refused(algorithm, words):
    with pytest.raises(gdcnc.InputError, match=re.escape(words)):
        gdcnc.run(line(2), algorithm=algorithm)


@pytest.mark.parametrize(
    ("define", "words"),
    [
        (lambda: gdcnc.rule("tempo"), 'under @gdcnc.rule(extends="...")'),
        (lambda: gdcnc.rule(lambda: 1), "must take the move"),
        (lambda: gdcnc.rule(lambda move, **options: 1), "parameters that each have a name"),
        (lambda: gdcnc.rule(unchanged, memory=2), 'as in {"debt": 0}'),
        (lambda: gdcnc.rule(unchanged, memory={"weight": 0}), "'weight' is a field already"),
        (lambda: gdcnc.rule(unchanged, memory={"amount": 0}), "'amount' is a field already"),
        (lambda: gdcnc.rule(unchanged, memory={"debt": "0"}), "not a finite number"),
        (lambda: gdcnc.rule(unchanged).after_slot(unchanged), "has no memory to update"),
    ],
)
def test_a_wrong_definition_is_refused_where_it_stands(define, words):
    with pytest.raises(TypeError, match=re.escape(words)):
        define()
