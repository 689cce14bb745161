"""Series of traffic matrices, played in time."""

import json
import random
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest
from scenarios import SHARED, needs_shared, network, run

import gdcnc
from gdcnc.orchestrator.optimum import worst_rates

NODES = "abc"
MATRICES = [{"ab": 2, "cb": 1}, {"ab": 8, "ba": 3}, {}, {"ab": 4, "cb": 16}]


@pytest.fixture(autouse=True)
def line_of_three(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.csv").write_text("from,to,capacity\na,b,10\nb,c,10\n")


def flattened(matrices=MATRICES, factor=1):
    lines = [[factor * matrix.get(s + t, 0) for s, t in product(NODES, repeat=2)] for matrix in matrices]
    Path("series.tm").write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    return "series.tm"


def table(times=("0", "5", "10", "15"), order=(0, 1, 2, 3)):
    rows = [
        f"{times[at]},{s},{t},{mbps}\n"
        for at in order
        for (s, t), mbps in (MATRICES[at] or {"ab": 0}).items()
    ]
    Path("series.csv").write_text("time,from,to,demand\n" + "".join(rows))
    return "series.csv"


def sndlib_files(matrices=MATRICES):
    """Numbered so that the order of their names as text is not that of time."""
    Path("day").mkdir()
    for number, matrix in enumerate(matrices, 8):
        nodes = "".join(f'<node id="{node}"/>\n' for node in sorted({*NODES, *"".join(matrix)}))
        demands = "".join(
            f'<demand id="{s}_{t}"><source>{s}</source><target>{t}</target>'
            f"<demandValue>{mbps}</demandValue></demand>\n"
            for (s, t), mbps in matrix.items()
        )
        Path(f"day/m{number}.xml").write_text(
            '<network xmlns="http://sndlib.zib.de/network">\n<meta><unit>MBITPERSEC</unit></meta>\n'
            f"<networkStructure><nodes>\n{nodes}</nodes><links/></networkStructure>\n<demands>\n{demands}</demands></network>"
        )
    return [f"day/m{number}.xml" for number in range(8, 8 + len(matrices))]


def sndlib_folder():
    sndlib_files()
    Path("day/README.txt").write_text("Measured.")
    return "day"


def played(demands_file, **keys):
    return {"topology": {"file": "net.csv", "demands_file": demands_file, "step_slots": 500} | keys}


def rates(raw):
    scenario = gdcnc.load(raw)
    return {
        scenario.nodes[source.node].name + service.destinations[0].name: source.rates
        for service in scenario.services
        for source in service.sources
    }


TRUTH = {
    pair: [(500 * at, matrix.get(pair, 0)) for at, matrix in enumerate(MATRICES)]
    for pair in ("ab", "cb", "ba")
}


@pytest.mark.parametrize("group", ["pair", "destination"])
@pytest.mark.parametrize("form", [flattened, table, sndlib_files, sndlib_folder])
def test_every_form_gives_the_same_rates(form, group):
    raw = played(form(), group_demands=group)
    scenario = gdcnc.load(raw)
    assert (rates(raw), scenario.schedule.slots) == (TRUTH, 2000)
    names = ["c to b", "a to b", "b to a"] if group == "pair" else ["to b", "to a"]
    assert [service.name for service in scenario.services] == names
    assert any("README.txt" in note for note in scenario.notes) == (form is sndlib_folder)


@pytest.mark.parametrize(
    "times",
    [
        ("5", "10", "100", "1000"),
        ("2004-03-01 23:50", "2004-03-01 23:55", "2004-03-02 00:00", "2004-03-03 00:00"),
    ],
)
def test_rows_out_of_order_are_played_in_the_order_of_time(times):
    raw = played(table(times, order=(3, 0, 2, 1)))
    notes = " ".join(gdcnc.load(raw).notes)
    assert (rates(raw), "were sorted" in notes, "unevenly spaced" in notes) == (TRUTH, True, True)


@pytest.mark.parametrize("times", [("23:50", "23:55", "00:00", "00:05"), ("0", "600", "1.200", "1.800")])
def test_times_whose_order_is_in_doubt_keep_that_of_the_file(times):
    assert rates(played(table(times))) == TRUTH


@pytest.mark.parametrize("unit", ["8/3 bps", "1/375000"])
def test_the_unit_may_be_a_factor(unit):
    assert rates(played(flattened(factor=375_000), units={"demands": unit})) == TRUTH


def test_without_step_slots_the_mean_is_used_with_a_note():
    raw = {"topology": {"file": "net.csv", "demands_file": sndlib_folder()}}
    assert rates(raw)["cb"] == [(0, Fraction(17, 4))]
    assert any("mean over the files; step_slots plays them" in note for note in gdcnc.load(raw).notes)


@pytest.mark.parametrize("algorithm", ["tempo", "ucnc"])
def test_it_is_played_alike_by_both_engines_and_from_its_run_folder(algorithm):
    raw = played(flattened(), group_demands="destination") | {"run": {"window": 500, "warmup": 0}}
    summary = gdcnc.run(raw, algorithm=algorithm, out="r", report=False)
    arrived = [float(line.split(",")[2]) / 500 for line in Path("r/metrics.csv").read_text().splitlines()[1:]]
    assert arrived == pytest.approx([3, 11, 0, 20], rel=0.1)
    assert arrived != [3, 11, 0, 20]  # They are Poisson.
    assert run(raw, "array", algorithm=algorithm)["digest"] == summary["digest"]
    Path("series.tm").unlink()
    assert run("r", "array")["digest"] == summary["digest"]


def test_init_bound_and_overhead(command, monkeypatch):
    monkeypatch.setattr("gdcnc.orchestrator.report.pages.write_report", lambda folder: None)
    assert command("init", "net.csv", *sndlib_files(), "--step-slots=500", "--out=s.toml")[0] == 0
    assert rates("s.toml") == TRUTH
    found = json.loads(command("bound", "s.toml", "--json")[1])
    assert [found[f"max_load{key}"] for key in ("", "_of_mean_rates", "_of_worst_rates")] == pytest.approx(
        [10 / 2, 10 / 4.25, 10 / 16]
    )
    assert (found["load"], found["worst_matrix"], found["worst_slot"]) == (0.31, 3, 1500)
    assert "0.625 times the worst matrix: number 3, counted from 0 (m11.xml)" in command("bound", "s.toml")[1]
    printed = command(
        "overhead", "s.toml", "--algorithms=lean,ucnc", "--seeds=2", "--jobs=1", "--tolerance=20"
    )[1]
    assert "under Poisson arrivals at rates that change over time" in printed
    assert printed.splitlines()[-1].startswith("- No run was steady")


def test_a_run_that_is_shorter_than_the_series_gets_a_note():
    notes = gdcnc.load(played(flattened()), slots=1000).notes
    assert any("before the last 2 of the 4 matrices" in note for note in notes)


def test_a_series_that_does_not_fit_the_topology_is_refused_with_its_line():
    Path("short.tm").write_text("0 1 2 3 0 5 6 7 0\n" * 3 + "0 1 2 3 0 5 6 7\n")
    Path("small.tm").write_text("# Of two nodes.\n" + "0 1 2 0\n" * 5)
    Path("far.csv").write_text("time,from,to,demand\n0,a,b,1\n1,a,b,1\n1,a,z,1\n")
    cases = {"short.tm": "line 4", "small.tm": "line 2", "far.csv": "line 4: the topology has no node 'z'"}
    sndlib_files([{"ab": 1}, {"az": 1}])
    for file, words in (cases | {"day": r"m9.xml, line 7: the topology has no node 'z'"}).items():
        with pytest.raises(gdcnc.InputError, match=words):
            gdcnc.load(played(file))


def test_other_mistakes_are_refused(monkeypatch):
    Path("empty").mkdir()
    monkeypatch.setattr("gdcnc.orchestrator.limits.SERIES_RATES", 11)
    for raw, words in [
        (played(flattened()), "4 matrices of 3 demands are past the limit"),
        (played("empty"), "a folder with no files"),
        (played([]), "demands_file: must be a file or folder"),
        (played(["series.tm", "gone.tm"]), "gone.tm"),
        (played("series.tm", step_slots=0), "step_slots"),
        (played("series.tm", units={"demands": 0}), "must be above 0"),
        ({"topology": {"file": "net.csv", "step_slots": 5}}, "needs a series"),
    ]:
        with pytest.raises(gdcnc.InputError, match=words):
            gdcnc.load(raw)


def changing(seed):
    chance = random.Random(seed)
    ring = [(node, (node + 1) % 5, chance.randint(3, 9)) for node in range(5)]
    services = [{"sources": {str(at): 1, str(at + 1): 1}, "destinations": [4 - at, 4 * at]} for at in (0, 1)]
    services[1]["destinations"] = [3]
    events = [
        {"slot": slot, "service": f"s{at}", "source": source, "rate": chance.randint(0, 9)}
        for slot in range(0, 120, 10)
        for at, service in enumerate(services)
        for source in service["sources"]
        if chance.random() < 0.7
    ]
    return network(ring, services, events=events, run={"slots": 100})


@pytest.mark.parametrize("seed", range(4))
def test_the_worst_rates_are_those_that_solving_each_moment_finds(seed):
    raw, capacities = changing(seed), {}
    for slot in range(0, 100, 10):
        until_now = [event | {"slot": 0} for event in raw["events"] if event["slot"] <= slot]
        capacities[slot] = gdcnc.bound(raw | {"events": until_now})["max_load"]
    found, worst = gdcnc.bound(raw), min(capacities, key=capacities.get)
    assert (found["max_load_of_worst_rates"], found["worst_slot"]) == (capacities[worst], worst)


def test_a_search_for_the_worst_rates_that_gives_up_gives_no_number(monkeypatch):
    monkeypatch.setattr(worst_rates, "MOST_PROGRAMS", 2)
    found = gdcnc.bound(changing(0))
    assert (found["max_load_of_worst_rates"], found["worst_slot"]) == (None, None)


@needs_shared
@pytest.mark.slow
def test_the_measured_day_of_abilene():
    folder = SHARED / "data/abilene-day"
    topology = {"file": str(folder / "Abilene"), "step_slots": 10, "group_demands": "destination"}
    found = gdcnc.bound({"topology": topology | {"demands_file": str(folder / "abilene-20040301.tm")}})
    assert (found["max_load"], found["max_load_of_worst_rates"]) == pytest.approx(
        (24.0940, 7.56187), rel=1e-5
    )
    assert found["worst_matrix"] == 284
    as_measured = {"demands_file": str(folder / "AbileneTM.first3"), "units": {"demands": "8/3 bps"}}
    assert gdcnc.bound({"topology": topology | as_measured})["max_load"] == pytest.approx(24.094, rel=1e-3)
