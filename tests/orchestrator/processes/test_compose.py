"""The Compose file, read without a Docker engine."""

import os
import re
import subprocess
import sys
import tomllib
from itertools import combinations
from pathlib import Path

import pytest
import tomli_w
import yaml
from scenarios import line, network

from gdcnc.orchestrator.cli.main import app
from gdcnc.orchestrator.containers import image
from gdcnc.orchestrator.errors import InputError

ROOT = Path(__file__).parents[3]


@pytest.fixture
def composed(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def composed(*arguments):
        app(["compose", *map(str, arguments)], standalone_mode=False)
        return capsys.readouterr().out

    return composed


def _mounts(text):
    volumes = yaml.safe_load(text)["services"]["orchestrator"]["volumes"]
    return {each["target"]: Path(each["source"].replace("$$", "$")) for each in volumes}


def test_nodes_print_their_logs_in_the_format_that_is_asked_for(composed):
    for options, wanted in (((), "text"), (("--log-format=JSON",), "json")):
        assert (
            f"--log-format={wanted}" in yaml.safe_load(composed("fork", *options))["services"]["s"]["command"]
        )
    with pytest.raises(InputError, match="write text or json"):
        composed("fork", "--log-format=xml")


def test_only_containers_with_a_socket_for_real_traffic_join_a_second_network(composed):
    ends = (
        "--ingress=video@seattle=5000",
        "--egress=video@chicago=6001",
        "--egress=video@atlanta=192.0.2.7:6002",
    )
    document = yaml.safe_load(composed("video", *ends, "--egress=video@houston=out.pcap"))
    services = document["services"]
    assert [name for name, each in services.items() if "outside" in each.get("networks", ())] == [
        "seattle",
        "chicago",
        "atlanta",
    ]
    assert (document["networks"]["default"]["internal"], services["seattle"]["ports"]) == (
        True,
        ["127.0.0.1:5000:5000/udp"],
    )
    assert [
        services[name]["command"][-1].partition(f"{name}=")[2]
        for name in ("seattle", "chicago", "atlanta", "houston")
    ] == ["0.0.0.0:5000", "host.docker.internal:6001", "192.0.2.7:6002", "/captures/0.pcap"]


def test_the_root_file_is_what_the_command_writes(composed, monkeypatch):
    if ROOT.resolve() != image.CODE_FOLDER:
        pytest.skip("gdcnc is not installed from this checkout")
    monkeypatch.chdir(ROOT)
    options = "--set=events=[]", "--slots=60000", "--on-node-loss=continue", "--pace=50"
    assert composed("demo", *options) == (ROOT / "docker-compose.yml").read_text()


@pytest.mark.parametrize("chosen", [None, "", "my-mirror/python:3.12"])
def test_compose_itself_reads_the_base_image_that_was_chosen_or_else_the_default(chosen):
    variables = {name: value for name, value in os.environ.items() if name != "BASE_IMAGE"}
    variables |= {} if chosen is None else {"BASE_IMAGE": chosen}
    command = [ROOT / "scripts/compose", "-f", ROOT / "docker-compose.yml", "config"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    if "neither" in done.stderr:
        pytest.skip("Compose is not installed")
    (default,) = re.findall(
        r"^ARG BASE_IMAGE=(.*)", (ROOT / "orchestrator/containers/Dockerfile").read_text(), re.MULTILINE
    )
    assert yaml.safe_load(done.stdout)["services"]["seattle"]["build"]["args"] == {
        "BASE_IMAGE": chosen or default
    }


def test_the_network_is_closed_and_the_token_is_only_passed_on(composed, monkeypatch):
    monkeypatch.setenv("GDCNC_TOKEN", "never-written")
    text = composed("fork")
    document = yaml.safe_load(text)
    assert list(document["services"]) == ["s", "m", "x", "y", "orchestrator"]
    assert document["networks"] == {"default": {"internal": True, "labels": {"gdcnc.emulation": "true"}}}
    for service in document["services"].values():
        assert service["labels"] == {"gdcnc.emulation": "true"}
        assert "ports" not in service and service["environment"] == ["GDCNC_TOKEN"]
    assert "never-written" not in text


def test_options_reach_the_containers(composed, tmp_path):
    options = "--slots=7", "--V=2", "--loss=0.25", "--track", "--fault-seed=0", "--join-timeout=9.0", "--json"
    text = composed("fork", *options, "--out=some/where")
    services = yaml.safe_load(text)["services"]
    assert {*options, "fork", "--out=some/where"} <= set(services["orchestrator"]["command"])
    assert services["m"]["command"][-2:] == ["--join-timeout=21", "--log-format=text"]
    assert _mounts(text) == {"/gdcnc/some/where": tmp_path / "some" / "where"}
    assert (tmp_path / "some" / "where").is_dir()


def test_a_scenario_travels_as_one_resolved_file(composed, awkward_scenario, sim_digest):
    output = awkward_scenario.with_name("compose.yml")
    assert not composed(awkward_scenario, "--slots=40", "--output", output)
    text = output.read_text("utf-8")
    assert sim_digest(_mounts(text)["/scenario.toml"]) == sim_digest(awkward_scenario, slots=40)
    names = list(yaml.safe_load(text)["services"])
    assert len({name.lower() for name in names}) == 5
    assert all(name.isascii() and name.replace("-", "").isalnum() for name in names)


def test_a_file_named_as_an_example_is_not_taken_for_it(composed, awkward_scenario, monkeypatch):
    monkeypatch.chdir(awkward_scenario.parent)
    awkward_scenario.rename("fork")
    assert "/scenario.toml" in _mounts(composed("fork"))


def test_only_its_own_file_is_replaced(composed, tmp_path):
    composed("fork", "--output=compose.yml")
    composed("abilene", "--output=compose.yml")
    assert "seattle" in (tmp_path / "compose.yml").read_text()
    (tmp_path / "mine.yml").write_text("services: {}")
    with pytest.raises(InputError, match="was not written by gdcnc compose"):
        composed("fork", "--output=mine.yml")
    assert (tmp_path / "mine.yml").read_text() == "services: {}"


def test_an_installed_package_becomes_its_own_build_context(composed, monkeypatch, tmp_path):
    monkeypatch.setattr(image, "CODE_FOLDER", ROOT / "src" / "gdcnc")  # Laid out as an installed package is.
    build = yaml.safe_load(composed("fork"))["services"]["s"]["build"]
    context = Path(build["context"])
    assert context.is_relative_to(tmp_path)
    assert (context / build["dockerfile"]).read_text() == (
        ROOT / "orchestrator/containers/Dockerfile"
    ).read_text()
    assert (context / "src/gdcnc/orchestrator/examples/fork.toml").is_file()
    project = tomllib.loads((context / "pyproject.toml").read_text())["project"]
    assert "gdcnc" in project["scripts"]
    needs = " ".join(project["dependencies"])
    assert "msgpack" in needs and "pytest" not in needs


def test_emulate_refuses_bad_input_before_it_needs_docker(shell):
    path = f"{Path(sys.executable).parent}:/usr/bin:/bin"
    emulate = shell.start(ROOT / "scripts" / "emulate", "--loss=2", PATH=path)
    emulate.ends_with(2)
    assert "--loss" in emulate.stderr


def test_the_orchestrator_has_time_to_stop(composed):
    assert yaml.safe_load(composed("fork"))["services"]["orchestrator"]["stop_grace_period"] == "60s"


@pytest.mark.parametrize("words", [["compose"], ["compose", "--containers=5000"], ["emulate"]])
def test_more_containers_than_a_bridge_has_ports_are_refused(command, words):
    Path("s.toml").write_text(tomli_w.dumps(line(1023)))
    code, out, error = command(*words, "s.toml")
    assert (code, out, "1,024 ports" in error, "--containers" in error) == (2, "", True, True)
    assert [path.name for path in Path().iterdir()] == ["s.toml"]


@pytest.mark.parametrize(
    ("nodes", "options", "warns"),
    [(149, [], False), (150, [], True), (1022, [], True), (1023, ["--containers=30"], False)],
)
def test_many_containers_get_a_warning_of_the_arp_table(command, nodes, options, warns):
    Path("s.toml").write_text(tomli_w.dumps(line(nodes)))
    code, _, error = command("compose", "s.toml", *options)
    assert (code, "ARP table" in error, "--containers" in error) == (0, warns, warns)


def test_few_containers_get_it_too_if_all_are_neighbours(command):
    mesh = network(list(combinations(range(40), 2)), [{"sources": {"0": 1}, "destinations": [5]}])
    Path("s.toml").write_text(tomli_w.dumps(mesh))
    assert "about 1,640 entries in the ARP table" in command("compose", "s.toml")[2]
    assert "ARP" not in command("compose", "s.toml", "--containers=30")[2]


def test_a_file_that_a_release_wrote_is_replaced(composed, tmp_path):
    old = "# Written by `gdcnc compose`. Start it with `docker compose up --build`.\n"
    (tmp_path / "old.yml").write_text(old)
    composed("fork", f"--output={tmp_path / 'old.yml'}")
    assert "services:" in (tmp_path / "old.yml").read_text()
