"""The files of tests/cases/layouts, and others of the same kinds. Each is read, refused or flagged."""

import shutil
from pathlib import Path

import pytest
from scenarios import ROOT, line

import gdcnc

LAYOUTS = ROOT / "tests/cases/layouts"
EMPTY_REST = "0,0,0,0,0,0,0"
PAIRS = [f"{a}_{b}" for a in ("oak", "elm", "ash") for b in ("oak", "elm", "ash")]


@pytest.fixture(autouse=True)
def in_a_folder_with_the_network(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    shutil.copy(LAYOUTS / "net.csv", tmp_path)


def loaded(given, **topology):
    """A numbered case, or the text of a file of demands on the line oak - elm - ash."""
    if "\n" not in given:
        return gdcnc.load(next(LAYOUTS.glob(f"{given}-*.toml")))
    Path("demands.csv").write_text(given)
    return gdcnc.load({"topology": {"file": "net.csv", "demands_file": "demands.csv", **topology}})


def rates(scenario):
    return {service.name: float(service.sources[0].rate) for service in scenario.services}


def steps(scenario):
    return [(slot, float(rate)) for slot, rate in scenario.services[0].sources[0].rates]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("01", "line 1: this header has 'ash_ash'"),
        (
            ",".join(pair.upper().replace("_", "->") for pair in reversed(PAIRS)) + f"\n0,9,{EMPTY_REST}\n",
            "ASH->ASH",
        ),
        ("to ash,to elm,to oak\n0,1,0\n0,0,0\n2,0,0\n", "this header has 'to ash'"),
        ("06", "the first is no time"),
        (f"0,9,{EMPTY_REST},7\n", "the first is no time"),
        (f"5,9,{EMPTY_REST},1935388800\n3,9,{EMPTY_REST},1935389100\n", "the first is no time"),
        ("from,to,t0,t1\noak,ash,1,2\n", "save the times in rows"),
    ],
)
def test_a_layout_that_would_be_misread_is_refused_with_its_cause(given, words):
    with pytest.raises(gdcnc.InputError, match=words):
        loaded(given)


@pytest.mark.parametrize(
    "given",
    [
        "02",
        f"1,2,3,4,5,6,7,8,9\n0,0.3,{EMPTY_REST}\n",
        f",0,1,2,3,4,5,6,7,8\n0,0,0.2,{EMPTY_REST}\n1,0,0.4,{EMPTY_REST}\n",
        ",".join(["time", *PAIRS]) + f"\n1,0,0.3,{EMPTY_REST}\n",
        f"08:00,0,0.2,{EMPTY_REST}\n08:00,0,0.4,{EMPTY_REST}\n",
    ],
)
def test_a_header_that_only_counts_or_agrees_is_no_matrix(given):
    assert rates(loaded(given)) == {"oak to elm": 0.3}


def test_lines_are_played_in_the_order_of_their_times():
    assert steps(loaded("03")) == [(0, 10), (10, 20), (20, 90)]
    assert steps(loaded(f"10,0,1,{EMPTY_REST}\n9,0,2,{EMPTY_REST}\n", step_slots=5)) == [(0, 2), (5, 1)]


@pytest.mark.parametrize(
    ("given", "words", "is_said"),
    [
        ("04", "1 missing value counted as 0 (the first: line 2)", True),
        (f"0,30,{EMPTY_REST}\n0,,{EMPTY_REST}\n", "1 missing value", True),
        (",oak,elm,ash\noak,-,1,N/A\nelm,2,-,3\nash,4,5,-\n", "1 missing value", True),
        (",oak,elm,ash\noak,nan,1,-\nelm,2,-,\nash,4,5,-\n", "missing value", False),
        ("05", "its 4 times have only 50% of the pairs", True),
        ("time,from,to,mbps\n0,oak,elm,1\n0,elm,ash,1\n300,oak,elm,1\n301,elm,ash,1\n", "only 67%", True),
        ("time,from,to,mbps\n0,oak,elm,1\n0,elm,ash,1\n300,oak,elm,1\n", "of the pairs", False),
    ],
)
def test_what_counts_as_zero_without_being_one_gets_a_note(given, words, is_said):
    assert (words in " ".join(loaded(given).notes)) == is_said


def test_times_with_the_noise_of_floats_are_evenly_spaced_and_fall_on_their_slots():
    assert steps(loaded("11")) == [(0, 1), (100, 2), (200, 3), (300, 4), (400, 5)]
    series = "time,from,to,mbps\n" + "".join(f"{0.1 * step},oak,elm,1\n" for step in range(5))
    assert "unevenly" not in " ".join(loaded(series, step_slots=5).notes)


@pytest.mark.parametrize(
    ("deadline_ms", "lifetime"), [(3.999999999999999, 4), (4.000000000000001, 4), (3.999, 3)]
)
def test_a_deadline_tolerates_the_noise_of_floats_and_no_more(deadline_ms, lifetime):
    assert gdcnc.load(line(2, deadline_ms=deadline_ms)).services[0].lifetime == lifetime


def test_so_do_a_latency_and_the_slot_of_an_event():
    raw = line(2) | {"events": [{"slot": 0.1 * 3 * 1000, "node": 0, "up": False}]}
    scenario = gdcnc.load(raw, set={"links.0.latency_ms": 2.4999999999999996})
    assert (scenario.links[0].lag, scenario.document.events[0].slot) == (3, 300)


@pytest.mark.parametrize("text", ["time (s),mbps\n0,2.5\n0.1,4\n", "slot rate\n0 2.5\n100 4\n"])
def test_a_trace_needs_a_source_column_only_if_the_service_has_several(text):
    Path("trace.txt").write_text(text)
    assert steps(gdcnc.load(line(3, arrivals="trace.txt"))) == [(0, 2.5), (100, 4)]
    with pytest.raises(gdcnc.InputError, match="no column 'source'"):
        gdcnc.load(line(3, arrivals="trace.txt", sources={"0": 1, "1": 1}))


def test_a_trace_with_no_header_is_told_what_header_to_add():
    with pytest.raises(gdcnc.InputError, match=r'names slot, mbps\. For times, write "time \(s\)"'):
        loaded("12")


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (["net.csv", "14-array.npy"], "for demands a flattened matrix"),
        (["net.csv", "15-row-per-pair.csv"], "save the times in rows"),
        (["17-triangle.csv"], "is an adjacency or demand matrix"),
    ],
)
def test_init_names_the_form_to_save_a_file_in(command, files, words):
    code, _, errors = command("init", *(LAYOUTS / name for name in files))
    assert code == 2 and words in " ".join(errors.split())


@pytest.mark.parametrize(
    "text", ["ms,oak,elm,ash\nelm,34\nash,31,19\nfir,5,6,7\n", ",2,3,4\n1,34,31,5\n2,,19,6\n3,,,7\n"]
)
def test_other_halves_of_a_matrix_are_no_network_either(command, text):
    Path("half.csv").write_text(text)
    assert "is an adjacency or demand matrix" in command("init", "half.csv")[2]


def test_a_round_trip_is_suggested_as_a_latency_and_read_with_a_warning(command):
    path = LAYOUTS / "16-round-trip.csv"
    assert 'read = { latency = "rtt_ms" }' in " ".join(command("init", path)[2].split())
    assert "seems to be a round trip" in command("init", path, "--set=read.latency=rtt_ms")[2]


@pytest.mark.parametrize("key", ["file", "demands_file"])
@pytest.mark.parametrize(
    ("stated", "mbps"), [("GBITPERSEC", 4000), ("MBITPERSEC", 4), ("", 4000), ("KBYTEPERSEC", 4000)]
)
def test_a_unit_of_demands_counts_once_and_only_where_the_file_states_none(key, stated, mbps):
    Path("own.xml").write_text((LAYOUTS / "18-demands.xml").read_text().replace("GBITPERSEC", stated))
    topology = {"file": LAYOUTS / "18-network.xml", "demands": "all", "units": {"demands": "Gbps"}}
    links = [{"from": "A", "to": "B", "capacity": 10_000}]
    scenario = gdcnc.load({"topology": topology | {key: "own.xml"}, "links": links})
    assert rates(scenario) == {"A to B": mbps}
    assert ("not a bit rate" in " ".join(scenario.notes)) == (stated == "KBYTEPERSEC")
