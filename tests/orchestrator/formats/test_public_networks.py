"""The Topology Zoo's and SNDlib's own files, through the commands that a user types."""

import json

import pytest
from typer.testing import CliRunner

from gdcnc.orchestrator.cli.main import app
from gdcnc.orchestrator.formats.readers import read_topology


def gdcnc(*arguments):
    result = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("one", "other"), [("zoo/*.gml", ".graphml"), ("sndlib/*.txt", ".xml")], ids=["zoo", "sndlib"]
)
@pytest.mark.parametrize("every", [4, pytest.param(1, marks=pytest.mark.exhaustive)])
def test_both_formats_go_through_init_check_and_run_alike(public_data, tmp_path, one, other, every):
    files = sorted(public_data.glob(one))[::every]
    assert files
    for file in files:
        outcomes = []
        for path in (file, file.with_suffix(other)):
            scenario, folder = tmp_path / f"{path.name}.toml", tmp_path / f"{path.name}.run"
            gdcnc("init", path, "--out", scenario)
            network = json.loads(gdcnc("check", scenario, "--json"))
            summary = json.loads(gdcnc("run", scenario, "--slots", 20, "--out", folder, "--json"))
            assert network["nodes"] == read_topology(path).nodes, path.name
            assert summary["status"] == "complete", path.name
            assert all(service["arrived"] > 0 for service in summary["services"].values()), path.name
            outcomes.append((network, summary["digest"]))
        assert outcomes[0] == outcomes[1], file.name


@pytest.mark.parametrize(
    ("file", "nodes", "pairs", "note"),
    [
        ("zoo/Airtel.gml", 16, 26, "parallel links"),
        ("zoo/Bandcon.graphml", 22, 28, "2 disconnected pieces"),
        ("sndlib/janos-us.xml", 26, 42, "84 of 84 links are listed both ways"),
        ("zoo/Interoute.gml", 110, 146, "self-loops"),
        ("sndlib/polska.xml", 12, 18, "modules of 155 to 622 Mbps"),
    ],
)
def test_check_says_what_was_done(public_data, tmp_path, file, nodes, pairs, note):
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(gdcnc("init", public_data / file), encoding="utf-8")
    network = json.loads(gdcnc("check", scenario, "--json"))
    assert (len(network["nodes"]), len(network["links"])) == (nodes, 2 * pairs)
    assert any(note in each for each in network["notes"])


def test_all_demands_become_services(public_data, tmp_path):
    gdcnc("init", public_data / "sndlib/abilene.txt", "--demands", "all", "--out", tmp_path / "all.toml")
    services = json.loads(gdcnc("check", tmp_path / "all.toml", "--json"))["services"]
    assert len(services) == 132
    assert (services[0]["sources"], services[0]["destinations"]) == ({"LOSAng": 424_969}, ["CHINng"])


@pytest.mark.slow
@pytest.mark.parametrize("file", ["zoo/Aconet.gml", "sndlib/abilene.txt"])
def test_the_starter_settles_as_written(public_data, tmp_path, file):
    gdcnc("init", public_data / file, "--out", tmp_path / "scenario.toml")
    options = "--engine", "array", "--out", tmp_path / "run", "--json"
    summary = json.loads(gdcnc("run", tmp_path / "scenario.toml", *options))
    assert summary["backlog_trend"] == "settled"
    assert summary["delivered_share"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("directed", "max_load"), [("", 1.08), ("directed = false", 2.16)])
def test_janos_us_lists_arcs(public_data, tmp_path, directed, max_load):
    text = gdcnc("init", public_data / "sndlib/janos-us.txt").replace("[topology]", f"[topology]\n{directed}")
    (tmp_path / "s.toml").write_text(text)
    assert json.loads(gdcnc("bound", tmp_path / "s.toml", "--json"))["max_load"] == pytest.approx(
        max_load, abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "optimum"), [("instance001.gr", 503), ("instance006.gr", 557)])
def test_a_steiner_problem_costs_its_published_optimum(public_data, tmp_path, name, optimum):
    gdcnc("init", public_data / "steiner" / name, "--out", tmp_path / "s.toml")
    (service,) = json.loads(gdcnc("check", tmp_path / "s.toml", "--json"))["services"]
    cost = json.loads(gdcnc("bound", tmp_path / "s.toml", "--json"))["min_cost"]
    assert cost == pytest.approx(optimum * sum(service["sources"].values()))
