"""The warnings that eta does not suit a scenario."""

import pytest
from scenarios import case, line

import gdcnc
from gdcnc.orchestrator.plan.plan import Plan

FAST = case("uneven/two-processors")


def notes(scenario, **values):
    return " ".join(Plan(gdcnc.load(scenario, **values)).notes)


@pytest.mark.parametrize("path", sorted(FAST.parent.glob("*.toml")), ids=lambda path: path.stem)
def test_each_algorithm_with_an_eta_from_a_fast_link_is_pointed_to_tempo(path):
    for algorithm in ("egdcnc", "edcnc", "guided", "adaptive", "lean"):
        assert "use tempo, which follows the traffic" in notes(path, algorithm=algorithm)
    assert "use tempo-r" in notes(path, algorithm="lean-r")
    for algorithm in ("tempo", "gdcnc", "ucnc", "stationary"):
        assert notes(path, algorithm=algorithm) == ""
    assert notes(path, algorithm="lean", eta=20) == ""


def test_there_is_no_warning_where_the_traffic_or_its_functions_fill_the_links():
    assert notes(line(3), algorithm="lean") == notes(line(3, rate=0), algorithm="lean") == ""
    enlarged = line(3, rate=0.1, functions=[{"scaling": 20, "workload": 1}])
    enlarged["nodes"][0]["cpu"] = 1
    assert notes(enlarged, algorithm="lean") == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["check", "--algorithm=lean"],
        ["run", "--algorithm=lean", "--slots=50"],
        [
            "sweep",
            "--vary=algorithm=lean,tempo",
            "--vary=load=0.2,0.3",
            "--slots=50",
            "--seeds=1",
            "--jobs=1",
        ],
        ["search", "--algorithm=lean"],
        ["overhead", "--algorithms=lean,tempo", "--slots=200", "--seeds=2", "--jobs=1"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_each_command_gives_the_warning(command, arguments):
    code, out, errors = command(arguments[0], str(FAST), *arguments[1:])
    assert code == 0
    assert "lean takes its default eta from a link of 10,000 Mbps" in " ".join((out + errors).split())


def test_tempo_warns_of_a_v_that_its_tolls_would_take_long_to_match_and_names_one_that_is_not():
    """Eta is 2 * (4 + 2 + 0.1), and the price is 1."""
    assert "try V = 400" in notes(line(3, rate=4), algorithm="tempo", V=4000)
    assert notes(line(3, rate=4), algorithm="tempo", V=3600) == ""


def test_tempo_warns_where_a_step_is_less_than_a_tick():
    raw = line(3, rate=1, functions=[{"scaling": 50, "workload": 1e-6}] * 3)
    raw["nodes"][0]["cpu"] = 1
    raw["links"] = [link | {"capacity": 10**6} for link in raw["links"]]
    assert "enlarge a packet 125,000 times" in notes(raw, algorithm="tempo")
    assert notes(raw, algorithm="tempo", set={"packet_bits": 10}) == ""


def test_tempo_says_that_its_bias_leaves_out_the_price_of_radio_power():
    free, priced = (Plan(gdcnc.load("mec", algorithm="tempo", V=V)).notes for V in (0, 1e6))
    assert [any("price of radio power" in note for note in notes) for notes in (free, priced)] == [
        False,
        True,
    ]
