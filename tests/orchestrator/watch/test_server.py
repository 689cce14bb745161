import json
import os
import shutil

import pytest
from aiohttp.test_utils import TestClient, TestServer
from scenarios import ROOT, line

import gdcnc
from gdcnc.orchestrator.results.folder.files import newest_run
from gdcnc.orchestrator.watch.server import application
from gdcnc.orchestrator.watch.views import RunViews

OUTAGE = [{"slot": 100, "link": [0, 1], "capacity": 0}, {"slot": 130, "node": 2, "up": False}]
PATHS = ["", "main.js", "network", "state", "frame?window=0", "node?node=0&slot=5", "explain?node=0&slot=5"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("run")
    gdcnc.run(
        line(3, arrivals="constant") | {"events": OUTAGE},
        algorithm="guided",
        slots=200,
        out=path,
        report=False,
    )
    return path


@pytest.fixture
async def client(folder):
    async with TestClient(TestServer(application(RunViews(folder), "secret"))) as client:
        yield client


async def test_every_request_needs_the_secret_and_our_own_host_and_origin(client):
    own = f"http://127.0.0.1:{client.port}"
    foreign = [
        {"Host": each} for each in ("evil.example", f"localhost.evil.example:{client.port}", "127.0.0.1@x")
    ]
    foreign += [
        {"Origin": each} for each in ("http://evil.example", "null", "http://127.0.0.1:1", f"{own}.evil")
    ]
    for method, path in [*(("GET", each) for each in PATHS), ("POST", "change")]:
        for prefix in ("", "/secre", "/secrets", "/é"):
            assert (await client.request(method, f"{prefix}/{path}")).status == 403
        for headers in foreign:
            assert (await client.request(method, f"/secret/{path}", headers=headers)).status == 403
    for path in PATHS[:-1]:
        assert (await client.get(f"/secret/{path}", headers={"Origin": own})).status == 200


async def test_the_cookies_of_other_programs_on_localhost_are_ignored(client):
    cookies = "; ".join(f"other{number}={'x' * 4000}" for number in range(180))
    assert (await client.get("/secret/state", headers={"Cookie": cookies})).status == 200


async def test_a_request_that_cannot_be_read_is_refused_without_a_traceback(client, caplog):
    assert (await client.get("/secret/state", params={"long": "x" * 9000})).status == 400
    assert not [record for record in caplog.records if record.exc_info]


async def test_a_bug_of_ours_still_shows_its_traceback(client, caplog, monkeypatch):
    monkeypatch.setattr(RunViews, "state", lambda *_: 1 / 0)
    assert (await client.get("/secret/state")).status == 500
    assert "ZeroDivisionError" in caplog.text


async def test_only_the_pages_own_files_are_served(client):
    for name in ("..%2Fserver.py", "%2Fetc%2Fpasswd", "server.py"):
        assert (await client.get(f"/secret/{name}")).status == 404


@pytest.mark.parametrize("path", ["frame", "frame?window=-1", "node?node=3&slot=0", "node?node=0&slot=1e3"])
async def test_a_bad_query_gets_its_reason(client, path):
    response = await client.get(f"/secret/{path}")
    assert (response.status, "whole number" in (await response.json())["error"]) == (400, True)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("{", "not an event"),
        ("[1]", "not an event"),
        ('{"node": "0"}', "not an event"),
        ('{"node": "0", "up": false}', "not going"),
    ],
)
async def test_a_change_that_cannot_be_made_gets_its_reason(client, body, words):
    assert words in (await (await client.post("/secret/change", data=body)).json())["error"]


async def test_explain_answers_as_the_command_does(client):
    text = (await (await client.get("/secret/explain?node=0&slot=150")).json())["text"]
    assert "link to 1: idle: it is down" in text
    assert "numbered from 0" in (await (await client.get("/secret/explain?node=0&slot=200")).json())["error"]


def test_a_frame_has_the_loads_and_outages_of_its_window(folder):
    views = RunViews(folder)
    before, cut, last = (views.frame(None, slot) for slot in (99, 100, 10**6))
    assert (before["first"], before["last"], before["mbps"], before["down"]) == (80, 99, [5, 0, 5, 0], [])
    assert (before["measures"]["delay"], before["measures"]["cost"], before["links"][0]) == (2, 10, [10, 10])
    assert (cut["mbps"][0], cut["links"][0], cut["links"][1]) == (0, [0, 10], [0, 10])
    assert (last["window"], last["down"]) == (9, [2])
    state = views.state("")
    assert (state["status"], state["windows"]) == ("complete", 10)
    assert state["events"] == [(100, "link 0 to 1 is cut"), (130, "2 fails")]
    assert views.state(state["version"]) == {"version": state["version"]}


def test_array_shows_the_agents_control_traffic_and_a_new_run_in_the_folder_is_noticed(tmp_path):
    gdcnc.run(line(3), engine="array", slots=40, out=tmp_path / "r", report=False)
    views = RunViews(tmp_path / "r")
    first = views.state("")
    gdcnc.run(line(3), slots=40, out=tmp_path / "agents", report=False)
    agents = RunViews(tmp_path / "agents")
    assert first["series"]["control"] == agents.state("")["series"]["control"]
    assert views.frame(0, 0)["control"] == agents.frame(0, 0)["control"] != [None] * 4
    gdcnc.run(line(5), slots=40, out=tmp_path / "r", report=False, overwrite=True)
    assert views.state("")["identity"] != first["identity"]
    assert len(views.frame(0, 0)["backlog"]) == 5


@pytest.mark.parametrize("name", ["format-1", "format-1-ucnc"])
def test_a_released_folder_shows_what_it_kept(name, tmp_path):
    shutil.copytree(ROOT / "tests/released" / name, tmp_path / "r")
    views, network = RunViews(tmp_path / "r"), json.loads((tmp_path / "r/network.json").read_text())
    frame = views.frame(views.state("")["windows"] - 1, 0)
    assert not frame["has_links"]
    assert frame["backlog"] == pytest.approx([node["series"][-1] for node in network["nodes"]], rel=1e-3)
    logged = (tmp_path / f"r/logs/{network['nodes'][0]['file']}.jsonl").stat().st_size
    assert bool(views.node(0, frame["last"])["queues"]) == bool(logged)


def test_with_no_folder_it_takes_the_run_that_wrote_last(command, tmp_path):
    code, _, errors = command("watch", "--no-browser")
    assert (code, "there is no run in runs/" in errors) == (2, True)
    for name, time in (("a", 20), ("b", 30), ("c", 10)):
        gdcnc.run("fork", out=f"runs/{name}", report=False)
        os.utime(f"runs/{name}/summary.json", (time, time))
    assert newest_run().name == "b"
