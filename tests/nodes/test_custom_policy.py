import math
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import tomli_w
from scenarios import ROOT, eventful, line, random_scenario, restless_radio, run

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


@pytest.fixture
def own(monkeypatch):
    """Registers a class as the algorithm `Mine`."""

    def register(policy):
        monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(POLICIES={"Mine": policy}))
        monkeypatch.setenv("GDCNC_POLICIES", "mine")
        return "Mine"

    return register


def test_the_rule_keeps_to_a_table_that_a_policy_has_narrowed(own, tmp_path):
    class NeverCopies(gdcnc.Backpressure):
        def __init__(self, *given):
            super().__init__(*given)
            whole = [[one for one in each if one.sent == one.queue] for each in self.table.choices]
            self.table = self.table._replace(choices=whole)

    def copies(algorithm):
        gdcnc.run("fork", algorithm=algorithm, log_level="debug", out=tmp_path / algorithm, report=False)
        return {bool(row["kept"]) for row in gdcnc.read(tmp_path / algorithm).logs if "kept" in row}

    assert (copies("gdcnc"), copies(own(NeverCopies))) == ({False, True}, {False})


def altering(alter):
    class Altered(gdcnc.Backpressure):
        def choose(self):
            return [each for decision in super().choose() for each in alter(decision)]

    return Altered


@pytest.mark.parametrize(
    ("alter", "words"),
    [
        (lambda d: [d._replace(ticks=2 * d.ticks)], "20480 ticks, and can move from 0 to 10240"),
        (lambda d: [d._replace(ticks=d.ticks + 1)], "10241 ticks"),
        (lambda d: [d._replace(ticks=-1)], "-1 ticks"),
        (lambda d: [d._replace(ticks=d.ticks / 2)], "not an int"),
        (lambda d: [d, d], "two decisions"),
        (lambda d: [d._replace(choice=(0, 1, 1))], "not in `table.choices`"),
        (lambda d: [d._replace(choice=(-1, 0, 1))], "not in `table.choices`"),
        (lambda d: [d._replace(watts=1)], "no radio"),
        (lambda d: [d._replace(priority=math.nan)], "not a number"),
    ],
)
def test_a_decision_that_is_not_open_stops_the_run(own, command, alter, words):
    code, _, error = command("run", "--no-report", "--algorithm", own(altering(alter)), _saved(line(2, 15)))
    assert code == 1
    assert "node '0' refused a decision of policy 'Mine' in slot 1 on the link to '1': " in error
    assert words in error


def _saved(raw):
    Path("given.toml").write_text(tomli_w.dumps(raw))
    return "given.toml"


@pytest.mark.parametrize(
    ("alter", "words"),
    [
        (lambda d: [d._replace(resource=1)], "on the processor: it is to move 10240 ticks"),
        (lambda d: [d._replace(resource=-2)], "names resource -2"),
        (lambda d: [d[:3]], "is not .priority, resource"),
    ],
)
def test_so_does_one_for_no_resource_that_could_take_it(own, alter, words):
    with pytest.raises(gdcnc.RunFailed, match=words):
        run(line(2), algorithm=own(altering(alter)), slots=5)


def test_capacity_is_that_of_the_slot(own):
    raw = line(2) | {"events": [{"slot": 7, "link": [0, 1], "capacity": 3}]}
    with pytest.raises(gdcnc.RunFailed, match=r"in slot 7 .* from 0 to 3072"):
        run(raw, algorithm=own(altering(lambda d: [d._replace(ticks=10240)])), slots=20)


@pytest.mark.parametrize(
    ("alter", "words"),
    [
        (lambda d: [d._replace(watts=d.watts * 1.01)], "outside the budget"),
        (lambda d: [d._replace(watts=d.watts / 2)], "can move from 0 to"),
        (
            lambda d: [d._replace(watts=0.2, ticks=0, resource=r) for r in (0, 1)] if d.watts else [],
            "one radio",
        ),
    ],
)
def test_a_radio_keeps_to_its_power_and_its_rate(own, alter, words):
    with pytest.raises(gdcnc.RunFailed, match=words):
        run(restless_radio(), algorithm=own(altering(alter)), slots=50)


@pytest.mark.parametrize("books", [True, False])
@pytest.mark.parametrize("raw", [line(2, 50), restless_radio()], ids=["wired", "radio"])
def test_a_policy_cannot_raise_its_own_capacity(own, raw, books):
    class Inflated(gdcnc.Backpressure):
        def decide(self, slot):
            self.resources = [
                each._replace(capacity_ticks=[2 * ticks for ticks in each.capacity_ticks])
                for each in self.briefing.resources
            ]
            self.fading = [1e6 * each for each in self.fading]
            return super().decide(slot)

        def charge(self, resource, layer, ticks):
            return super().charge(resource, layer, ticks * books)

    with pytest.raises(gdcnc.RunFailed, match="refused a decision of policy 'Mine'"):
        run(raw, algorithm=own(Inflated), slots=200, load=20)


@pytest.mark.slow
@pytest.mark.parametrize(
    "raw", [random_scenario(2, events=True), restless_radio(), restless_radio("uniform")]
)
def test_every_decision_of_gdcnc_is_open_also_as_a_plain_tuple(own, raw):
    plain = own(altering(lambda d: [(d[0], d[1], tuple(d[2]), d[3], d[4])]))
    values = {"slots": 300, "load": 8, "how": {"log_level": "debug"}}
    assert run(raw, algorithm=plain, **values)["digest"] == run(raw, **values)["digest"]


@pytest.mark.parametrize("seed", range(4))
def test_an_own_policy_runs_with_latency_and_failing_nodes_whatever_its_data_means(own, seed):
    class Reversed(gdcnc.Backpressure):
        """Its DATA numbers the queues from the other end."""

        def flip(self, data):
            return data._replace(values=(len(self.table.layer) - 1 - data.values[0], data.values[1]))

        def decide(self, slot):
            return {peer: self.flip(data) for peer, data in super().decide(slot).items()}

        def receive(self, peer, data):
            super().receive(peer, self.flip(data))

    mine, plain = (
        run(eventful(seed), algorithm=name, how={"track": True}) for name in (own(Reversed), "gdcnc")
    )
    assert [mine[key] for key in ("digest", "services", "delay_ms")] == [
        plain[key] for key in ("digest", "services", "delay_ms")
    ]


def test_an_own_policy_that_was_named_adaptive_first_keeps_the_name(monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(POLICIES={"adaptive": altering(lambda d: [d])}))
    monkeypatch.setenv("GDCNC_POLICIES", "mine")
    assert run("fork", algorithm="adaptive")["digest"] == run("fork", algorithm="gdcnc")["digest"]


def test_what_a_policy_writes_into_its_resources_and_pressures_outlasts_events_and_snapshots(own):
    class Meddling(gdcnc.Backpressure):
        def __init__(self, *given):
            super().__init__(*given)
            first = self.resources[0]
            self.resources[0] = first._replace(
                capacity_ticks=tuple(each // 5 for each in first.capacity_ticks)
            )

        def choose(self):
            self.ahead[0].pressure[0] -= 0.5
            self.resources[0] = self.resources[0]._replace(price=self.resources[0].price + 0.01)
            return super().choose()

    raw = line(3) | {"events": [{"slot": 10, "node": 0, "cpu": 1}]}
    values = {"algorithm": own(Meddling), "V": 1, "slots": 200}
    whole = run(raw, **values)
    assert whole["throughput_mbps"] == pytest.approx(2, abs=0.1)
    assert run(raw, how={"fast_forward": 77}, **values)["digest"] == whole["digest"]
