import json
import re
import shutil
import subprocess
import sys

import pytest
from scenarios import line

import gdcnc
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.report.log_tail import read_tail
from gdcnc.orchestrator.report.pages import write_report
from gdcnc.orchestrator.report.roles import node_roles
from gdcnc.orchestrator.report.time_series import read_metrics
from gdcnc.orchestrator.runs.saved_run import new_run
from gdcnc.orchestrator.runs.settings import Settings

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "slot,slots,arrived,delivered,backlog,cost\n"


def report_of(folder):
    return (folder / "report.html").read_text("utf-8")


def made_files(folder):
    return {path.name: path.read_bytes() for path in (folder / "report.html", *folder.glob("figures/*"))}


@pytest.fixture
def run_copy(hostile_run, tmp_path):
    return shutil.copytree(hostile_run, tmp_path / "run", ignore=shutil.ignore_patterns("figures", "*.html"))


def test_every_figure_is_saved_both_ways(hostile_run):
    files = made_files(hostile_run)
    for name in ("topology", "backlog", "delivery", "cost", "overhead"):
        assert files[f"{name}.pdf"].startswith(b"%PDF")
        assert b"/Type3" not in files[f"{name}.pdf"] and b"/FontFile2" in files[f"{name}.pdf"]
        assert b"fill: #ffffff" in files[f"{name}.svg"]
        assert files[f"{name}.svg"] in files["report.html"]
    assert b"warm-up" in files["backlog.svg"]


@pytest.mark.slow
def test_another_process_makes_the_same_bytes_in_silence(hostile_run, run_copy):
    (run_copy / "matplotlibrc").write_text("text.usetex: True\nsavefig.transparent: True\nfont.size: 30\n")
    command = [sys.executable, "-m", "gdcnc", "report", "."]
    done = subprocess.run(command, cwd=run_copy, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert made_files(run_copy) == made_files(hostile_run)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdcnc", "ucnc"])
def test_the_node_that_copies_is_marked(algorithm, tmp_path):
    gdcnc.run("fork", algorithm=algorithm, out=tmp_path)
    network = json.loads((tmp_path / "network.json").read_text())
    source, middle, *ends = node_roles(network)
    assert "source" in source and middle == ("copies",) and ends == [("destination",)] * 2
    page = report_of(tmp_path)
    assert "makes copies" in page and "radio link" not in page and "Its longest queues after slot 199" in page


def test_radio_links_are_told_apart(tmp_path):
    gdcnc.run("mec", slots=20, out=tmp_path)
    assert "radio link" in report_of(tmp_path)


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        (RunFailed("a <node> was lost"), "failed: a &lt;node&gt; was lost"),
        (KeyboardInterrupt(), "was interrupted"),
    ],
)
def test_a_run_that_ended_before_any_window(ending, words, tmp_path):
    def engine(run):
        raise ending

    with pytest.raises(type(ending)):
        new_run(Settings().plan(gdcnc.load("fork")), Settings(), tmp_path).run(engine)
    page = report_of(tmp_path)
    assert f"This run {words}" in page and "before its first window" in page
    assert set(made_files(tmp_path)) == {"report.html", "topology.svg", "topology.pdf"}


def test_a_single_node(tmp_path):
    service = {
        "name": "s",
        "sources": {"only": 1},
        "destinations": ["only"],
        "functions": [{"workload": 0.1}],
    }
    gdcnc.run({"nodes": [{"name": "only", "cpu": 1}], "services": [service]}, slots=20, out=tmp_path)
    assert "source, destination, processor" in report_of(tmp_path)


def test_a_thousand_nodes_without_logs_or_overhead(run_copy):
    network, summary = (
        json.loads((run_copy / f"{name}.json").read_text("utf-8")) for name in ("network", "summary")
    )
    node, link = network["nodes"][1], network["links"][0]
    network["nodes"] = [node | {"name": f"n{at}", "file": f"n{at}"} for at in range(1000)]
    network["links"] = [link | {"from": f"n{at // 3}", "to": f"n{at}"} for at in range(1, 1000)]
    network["services"] = [{"name": "s", "sources": ["n0"], "destinations": [["n999"]]}]
    (run_copy / "network.json").write_text(json.dumps(network))
    (run_copy / "summary.json").write_text(json.dumps(summary | {"overhead": None}))
    page = write_report(run_copy).read_text("utf-8")
    assert page.count("No queues were found") == 1000 and "counted no messages" in page
    drawing = (run_copy / "figures" / "topology.svg").read_text("utf-8")
    assert ">n999<" in drawing and ">n500<" not in drawing


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("summary.json", "{", "summary.json: cannot be read"),
        ("network.json", '{"format": 1}', "lack the key 'nodes'"),
        ("metrics.csv", "slot\nsoon\n", "metrics.csv: cannot be read"),
        ("figures", "a file in the way", "cannot write there"),
    ],
)
def test_a_damaged_folder_is_bad_input(name, text, words, run_copy):
    (run_copy / name).write_text(text)
    with pytest.raises(InputError, match=words):
        write_report(run_copy)


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda path: None, "No such file or directory"),
        (lambda path: path.mkdir(), "(Is a directory|Permission denied)"),
        (lambda path: path.write_bytes(b"\xff\n"), "it needs numbers for slot, "),
        (lambda path: path.write_text("other,columns\n"), "it needs numbers for slot, "),
        (lambda path: path.write_text(HEADER + "nan,1,1,1,1,1\n"), "it needs numbers for slot, "),
        (lambda path: path.write_text(HEADER + "1,0,1,1,1,1\n"), "it needs numbers for slot, "),
        (lambda path: path.write_text(HEADER + "1,1\n"), "it needs numbers for slot, "),
    ],
)
def test_metrics_that_cannot_be_read_are_explained_in_words(damage, reason, run_copy):
    (run_copy / "metrics.csv").unlink()
    damage(run_copy / "metrics.csv")
    with pytest.raises(InputError, match=rf"metrics\.csv: cannot be read \({reason}"):
        write_report(run_copy)


def test_many_windows_merge_by_their_lengths_and_a_cut_line_is_dropped(tmp_path):
    rows = [f"{4 * at + 1},1,2,1,10,8\n{4 * at + 4},3,6,3,2,0\n" for at in range(400)]
    path = tmp_path / "metrics.csv"
    path.write_text(HEADER + "".join(rows) + "1601,1,2")
    metrics = read_metrics(tmp_path)
    assert metrics.pop("slot") == list(range(4, 1601, 4))
    assert {name: set(each) for name, each in metrics.items()} == {
        "arrived": {2},
        "delivered": {1},
        "backlog": {4},
        "cost": {2},
    }


def test_the_last_window_is_found_behind_decisions_and_damage(tmp_path):
    events = [("window", 0), ("window", 1), *(("decision", slot) for slot in range(2, 500))]
    lines = [json.dumps({"node": "window", "event": event, "slot": slot}) for event, slot in events]
    (tmp_path / "log").write_bytes("\n".join(lines).encode() + b'\n[]\n\xff\n{"node": "wi')
    tail = read_tail(tmp_path / "log")
    assert tail.window["slot"] == 1
    assert [line["slot"] for line in tail.lines] == [496, 497, 498, 499]


def test_events_are_marked_and_listed_and_the_harness_has_a_chart_of_its_own(tmp_path):
    events = [{"slot": slot, "link": [0, 1], "capacity": mbps} for slot, mbps in ((20, 0), (50, 8), (900, 1))]
    gdcnc.run(line(3) | {"events": events}, algorithm="ucnc", slots=100, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert re.findall("<li>(.*?)</li>", page) == [
        "Slot 20: link 0 to 1 is cut",
        "Slot 50: link 0 to 1 has 8 Mbps",
    ]
    assert "<dd>0 to 1: " in page
    own, harness, cost = (
        (tmp_path / f"figures/{name}.svg").read_text() for name in ("overhead", "overhead-harness", "cost")
    )
    assert (">orchestration<" in own, ">orchestration<" in harness, ">event<" in cost) == (False, True, True)
