import pytest
from scenarios import ROOT, line, run

import gdcnc


def test_the_manuals_policy_runs_in_sim_and_over_udp(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    monkeypatch.setenv("GDCNC_POLICIES", "patient")
    values = {"algorithm": "patient", "slots": 100, "how": {"timeout": 60}}
    raw = line(2, rate=1, arrivals="constant")
    in_memory = run(raw, **values)
    # It sends when five packets wait, so the backlog runs 1, 2, 3, 4, 5 and the link works one slot in five.
    assert (in_memory["delay_ms"], in_memory["scheduled_cost"]) == (3, 2)
    assert run(raw, "udp", **values)["digest"] == in_memory["digest"]


def test_a_module_that_is_not_there_is_a_clear_error(monkeypatch):
    monkeypatch.setenv("GDCNC_POLICIES", "absent")
    with pytest.raises(gdcnc.InputError, match="GDCNC_POLICIES names the module 'absent'"):
        run("fork", algorithm="patient")
