import json
from pathlib import Path

import pytest
from scenarios import ROOT

import gdcnc
from gdcnc.orchestrator.formats.tables.traces import MOST_ROWS

SCENARIO = (ROOT / "tests/cases/files/06e-trace.toml").read_text()


def write_trace(rows):
    Path("s.toml").write_text(SCENARIO)
    lines = (f"{slot},a,{slot % 97 / 8}\n" for slot in range(rows))
    Path("06e-trace.csv").write_text("slot,source,mbps\n" + "".join(lines))


def test_a_packed_trace_runs_as_its_rows_do(command, monkeypatch):
    write_trace(300)
    Path("s.toml").write_text(SCENARIO + '[[events]]\nslot = 7\nservice = "s"\nsource = "a"\nrate = 90\n')
    outcomes = []
    for folder, most in (("rows", 300), ("packed", 299)):
        monkeypatch.setattr("gdcnc.orchestrator.scenario.inlining._MOST_ROWS_AS_EVENTS", most)
        summary = json.loads(
            command("run", "s.toml", "--slots=200", "--out", folder, "--no-report", "--json")[1]
        )
        checked = json.loads(command("check", folder, "--json")[1])
        rates = gdcnc.load(folder).services[0].sources[0].rates
        outcomes.append((summary["digest"], checked["events"], checked["notes"], rates))
    assert outcomes[0] == outcomes[1]
    assert len(gdcnc.load("packed").document.events) == 2


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ('service = "s"\nsource = "a"\nrate = 1\nthen = "9 2, 8 3"', "slot 8 follows slot 9"),
        ('service = "s"\nsource = "a"\nrate = 1\nthen = "9"', "not a slot and a rate"),
        ('node = "a"\ncpu = 1\nthen = "9 2"', "then goes only with"),
    ],
)
def test_bad_later_rates(command, event, words):
    write_trace(1)
    Path("s.toml").write_text(f"{SCENARIO}[[events]]\nslot = 7\n{event}\n")
    with pytest.raises(gdcnc.InputError, match=words):
        gdcnc.load("s.toml")


@pytest.mark.slow
def test_a_trace_at_the_limit_runs_and_opens_again_and_one_more_row_is_refused(command):
    write_trace(MOST_ROWS)
    options = f"--slots={MOST_ROWS}", "--engine=array", "--no-report", "--json"
    summary = json.loads(command("run", "s.toml", "--out=r", *options)[1])
    assert json.loads(command("run", "r", "--out=again", *options)[1])["digest"] == summary["digest"]
    assert gdcnc.load("r").services[0].sources[0].rates[-1] == (MOST_ROWS - 1, (MOST_ROWS - 1) % 97 / 8)
    write_trace(MOST_ROWS + 1)
    code, _, errors = command("check", "s.toml")
    assert (code, "limit of 500,000 rows" in errors) == (2, True)
