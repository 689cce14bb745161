"""Rules and policy classes in the commands and the API: passed, edited, swept, resumed and explained."""

import json
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
import tomli_w
from numba.core import event
from scenarios import ROOT, line, network

import gdcnc
from gdcnc.orchestrator.studies import agent_check

pytestmark = pytest.mark.slow

# Eight packets a slot arrive, and each costs 1 to send. So an overloaded run's cost is what the link moved.
FLOODED = line(2, rate=8, arrivals="constant") | {"run": {"slots": 300}}
MODULE = """
import gdcnc

def most():
    return 3

@gdcnc.rule(extends="gdcnc")
def capped(move, more=0):
    return move.weight, most() + more

POLICIES = {"capped": capped}
"""
SCRIPT = """
import json, sys
import gdcnc

MOST = 3
unrelated = (number for number in range(3))

@gdcnc.rule(extends="gdcnc")
def capped(move):
    return move.weight, MOST

class Capped(gdcnc.Backpressure):
    def choose(self):
        return [each._replace(ticks=(MOST + 1) * 1024) for each in super().choose()]

scenario = json.loads(sys.argv[1])
rows = gdcnc.sweep(scenario, {"algorithm": [capped, Capped, "gdcnc"]}, seeds=2, jobs=2)
rows += [gdcnc.run(scenario, algorithm=each, engine="udp") for each in (capped, Capped)]
rows.append(gdcnc.run(scenario, algorithm=Capped, fast_forward=100))
print(json.dumps([[row["algorithm"], row["engine"], round(row["cost"], 6)] for row in rows]))
"""


@pytest.fixture
def gallery(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    monkeypatch.setenv("GDCNC_POLICIES", "gallery")
    import gallery

    return gallery


def defined(text):
    """As in a notebook's cell, it has no file."""
    names = {"__name__": "__main__"}
    exec(text, names)
    return names


def test_a_script_passes_its_rule_and_its_class_to_other_processes(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, json.dumps(FLOODED)], capture_output=True, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr.decode()
    assert json.loads(done.stdout) == [
        *[["capped", "array", 3]] * 2,
        *[["Capped", "sim", 4]] * 2,
        *[["gdcnc", "array", 8]] * 2,
        *(["capped", "udp", 3], ["Capped", "udp", 4], ["Capped", "sim", 4]),
    ]


def test_a_passed_rule_has_its_name_only_during_the_call_and_a_loaded_scenario_keeps_it():
    three, five = (defined(MODULE.replace("3", most))["capped"] for most in "35")
    loaded = gdcnc.load(FLOODED, algorithm=three)
    assert gdcnc.run(FLOODED | {"control": {"algorithm": five}})["cost"] == pytest.approx(5)
    assert gdcnc.run(loaded, slots=200)["cost"] == pytest.approx(3)
    assert gdcnc.bound(loaded)["max_load"] == pytest.approx(10 / 8)
    with pytest.raises(gdcnc.InputError, match="unknown algorithm 'capped'"):
        gdcnc.run(FLOODED, algorithm="capped")
    with pytest.raises(gdcnc.InputError, match="two are named 'capped'"):
        gdcnc.sweep(FLOODED, {"algorithm": [three, five]})


def test_an_edit_in_a_notebook_is_run_and_no_saved_result_of_the_old_code_is_reused(tmp_path):
    names = defined(MODULE)

    def cost():
        (row,) = gdcnc.sweep(FLOODED, {}, algorithm=names["capped"], seeds=1, jobs=1, out=tmp_path)
        return row["cost"]

    assert cost() == pytest.approx(3)
    with warnings.catch_warnings(action="error"):
        assert cost() == pytest.approx(3)
    for cell, expected in (("def most(): return 4", 4), (MODULE.replace("more=0", "more=2"), 5)):
        exec(cell, names)
        with pytest.warns(UserWarning, match="not reused, since the code of capped changed"):
            assert cost() == pytest.approx(expected)


def test_an_edited_file_is_run_even_if_its_size_and_time_are_the_same(tmp_path):
    (tmp_path / "flooded.toml").write_text(tomli_w.dumps(FLOODED))
    environment = os.environ | {"GDCNC_POLICIES": "idea", "PYTHONPATH": str(tmp_path)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", "gdcnc", "run", "flooded.toml", "--algorithm=capped", "--engine=array"]
    for most in (3, 4):
        (tmp_path / "idea.py").write_text(MODULE.replace("3", str(most)))
        os.utime(tmp_path / "idea.py", (0, 1e9))
        printed = subprocess.check_output([*command, "--json", "--no-report"], cwd=tmp_path, env=environment)
        assert json.loads(printed)["cost"] == pytest.approx(most)


def test_a_new_value_of_a_parameter_compiles_nothing():
    @gdcnc.rule(extends="gdcnc")
    def capped(move, most=3, shares=(1, 1)):
        return move.weight, most * shares[1]

    gdcnc.run(FLOODED, algorithm=capped, engine="array")
    options = {"control.options": {"most": 2.5, "shares": np.array([0.5, 2])}}
    with event.install_recorder("numba:compile") as recorder:
        assert gdcnc.run(FLOODED, algorithm=capped, engine="array", set=options)["cost"] == pytest.approx(5)
    assert not recorder.buffer


def test_a_study_stops_if_the_compiled_rule_is_not_the_one_that_agents_run(command, monkeypatch, tmp_path):
    @gdcnc.rule(extends="gdcnc")
    def overflowing(move):
        return move.weight, move.slot * 6364136223846793005 % 7

    with pytest.raises(gdcnc.RunFailed, match=r"differ in the digest.* outgrows 64 bits"):
        gdcnc.sweep(FLOODED, {}, algorithm=overflowing, jobs=1)
    assert gdcnc.sweep(FLOODED, {}, algorithm=overflowing, jobs=1, engine="sim")[0]["status"] == "complete"


def test_search_and_overhead_take_the_array_engine_and_check_it(command, gallery, monkeypatch, tmp_path):
    (tmp_path / "line.toml").write_text(tomli_w.dumps(line(3)))
    engines, run_quietly = [], agent_check.run_quietly
    monkeypatch.setattr(agent_check, "run_quietly", lambda *a: engines.append(a[1]) or run_quietly(*a))
    code, printed, notes = command("search", "line.toml", "--algorithm=damped", "--json")
    assert (code, engines) == (0, ["array", "sim"]) and "agents" not in notes
    assert json.loads(printed)["max_load"] == pytest.approx(2, rel=0.02)
    options = "--algorithms=damped,egdcnc", "--seeds=2", "--slots=2000", "--jobs=1", "--json"
    code, printed, _ = command("overhead", "line.toml", *options)
    assert code == 0 and {row["engine"] for row in json.loads(printed)["runs"]} == {"array"}


def test_a_passed_rule_is_resumed_from_its_module_unless_it_was_edited(command, monkeypatch, tmp_path):
    from gdcnc.orchestrator.engines.array.driver import ArrayStart

    def save_and_stop(start):
        save(start)
        raise KeyboardInterrupt

    save, capped = ArrayStart._save_snapshot, defined(MODULE)["capped"]
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(ArrayStart, "_save_snapshot", save_and_stop)
        gdcnc.run(FLOODED, algorithm=capped, engine="array", slots=3000, out="run", report=False)
    monkeypatch.syspath_prepend(tmp_path)
    for module, text in (("edited_idea", MODULE.replace("3", "4")), ("same_idea", MODULE)):
        (tmp_path / f"{module}.py").write_text(text)
    monkeypatch.setenv("GDCNC_POLICIES", "edited_idea")
    code, _, error = command("resume", "run")
    assert code == 2 and "the code of capped changed" in error
    monkeypatch.setenv("GDCNC_POLICIES", "same_idea")
    assert command("resume", "run")[0] == 0
    assert gdcnc.read("run").summary["digest"] == gdcnc.run(FLOODED, algorithm=capped, slots=3000)["digest"]


def test_explain_shows_the_rules_weight_beside_the_bases(command, gallery):
    """The link moves 8 packets in slot 1, which is 7 over its budget. So it rests in slot 2."""
    options = {"control.options": {"budget": 1, "strictness": 4}}
    gdcnc.run(FLOODED, algorithm="budgeted", eta=0, set=options, out="budgeted", report=False)
    code, printed, _ = command("explain", "budgeted", "0", "2")
    assert code == 0 and "link to 1: idle: the rule's best weight is not above 0" in printed
    assert (
        "the rule's weight is -20, for the base's 8\n      it was also given debt 7, price 1, strictness 4"
        in printed
    )
    assert "the base's weight 8 = 8 here - 0 kept - 0 ahead - 0 V × price" in printed

    gdcnc.run(FLOODED, algorithm="damped", eta=0, out="damped", report=False, log_level="debug")
    (link, _) = json.loads(command("explain", "damped", "0", "1", "--json")[1])["resources"]
    assert link["rule"] == {"weight": 8, "base_weight": 8, "amount": 0.8, "fields": {"gain": 0.1}}
    assert "at most 0.8 packets" in command("explain", "damped", "0", "1")[1]
    assert "rule={weight=8 " in command("logs", "damped", "--event=decision")[1]


# The gallery's rules do what they say. The first has a test beside the engines'.


def shared_link(rates):
    services = [{"sources": {"a": rate}, "destinations": ["b"]} for rate in rates]
    return network([("a", "b")], services, control={"fill": True}, run={"slots": 20_000})


def delays(scenario, algorithm, **options):
    summary = gdcnc.run(scenario, algorithm=algorithm, engine="array", set={"control.options": options})
    return [service["delay_ms"] for service in summary["services"].values()]


def test_a_weight_by_waiting_time_spares_a_thin_service(gallery):
    scenario = shared_link([9.5, 0.1])
    assert delays(scenario, "oldest_first")[1] < 0.5 * delays(scenario, "gdcnc")[1]


def test_a_budget_holds_a_links_mean_cost_and_the_rest_goes_round(gallery):
    scenario = network(
        [("a", "b"), ("a", "c", 10, 0), ("c", "b", 10, 0)], [{"sources": {"a": 9}, "destinations": ["b"]}]
    )
    values = {"engine": "array", "slots": 20_000, "set": {"control.options.budget": 2}}
    summary = gdcnc.run(scenario, algorithm="budgeted", **values)
    assert summary["cost"] <= 2.01 and summary["delivered_share"] == pytest.approx(1, abs=0.01)
    assert gdcnc.run(scenario, algorithm="egdcnc", **values)["cost"] > 4


def test_a_rule_can_be_put_on_another_base_with_its_memory(gallery):
    moved = gdcnc.rule(gallery.budgeted, extends="gdcnc")
    values = {"slots": 3000, "optimum": False, "set": {"control.options.budget": 2}}
    summary = gdcnc.run(FLOODED, algorithm=moved, engine="array", **values)
    assert summary["cost"] < 7 and not summary.get("optimum") and gallery.budgeted.extends == "egdcnc"
    assert (
        summary["digest"]
        != gdcnc.run(FLOODED, algorithm=gallery.budgeted, engine="array", **values)["digest"]
    )


def test_a_priority_moves_delay_from_one_service_to_the_other(gallery):
    first, second = delays(shared_link([4.8, 4.8]), "prioritized")
    assert second > 2 * first
    first, second = delays(shared_link([4.8, 4.8]), "prioritized", priorities=[1, 4])
    assert first > 2 * second


def test_the_neural_rule_is_the_network_that_numpy_computes(gallery):
    chance = np.random.default_rng(1)
    hidden, output = chance.normal(size=(6, 6)), 5 * chance.normal(size=6)

    @gdcnc.rule(extends="tempo")
    def with_numpy(move):
        backlogs = np.log1p([move.backlog, move.ahead_backlog])
        inputs = [*backlogs, np.tanh(move.bias_fall), move.kept / 2, 1 / move.slots_left, 1]
        return move.weight + output @ np.tanh(hidden @ inputs)

    options = {"control.options": {"hidden": hidden, "output": output}}
    compiled = gdcnc.run("abilene", algorithm="neural", engine="array", slots=200, set=options)
    assert compiled["digest"] == gdcnc.run("abilene", algorithm=with_numpy, slots=200)["digest"]
    assert compiled["digest"] != gdcnc.run("abilene", algorithm="tempo", slots=200)["digest"]
