"""The manual's commands run, and print what it shows.

A block marked `sh` is run, and one marked `text` must be part of what its page printed. Commands that need
Docker, a browser, other hosts or many minutes are marked `bash`, and only their options are checked.
"""

import json
import os
import re
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest
from scenarios import ROOT

import gdcnc
from gdcnc.orchestrator.cli.main import app
from gdcnc.orchestrator.scenario import document
from gdcnc.orchestrator.studies.paper.claims import verdicts
from gdcnc.orchestrator.studies.paper.results import Results

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [str(page.relative_to(ROOT)) for page in PAGES if blocks(page, "sh")])
def test_the_commands_of_a_page_run(page, tmp_path):
    if page == "docs/topologies.md":
        pytest.importorskip("topohub")
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = ""
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("make "):  # CI itself runs these; here they only have to exist.
            line = f"make --dry-run -C '{ROOT}' {line.removeprefix('make ')}"
        elif line == ". .venv/bin/activate":
            continue
        done = subprocess.run(
            line, shell=True, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        printed += done.stdout
    for shown in blocks(page, "text"):
        assert shown in printed


@pytest.mark.slow
def test_the_python_example_runs(capsys):
    exec(blocks("docs/commands.md", "python")[0], {})
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(1, abs=0.05)


def test_the_pandas_example_runs(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("docs/inside.md", "python")[0], {})
    assert capsys.readouterr().out.split() == ["short", "1000.0"]


def test_the_scenario_example_costs_what_its_prices_say():
    raw = tomllib.loads(blocks("docs/scenario.md", "toml")[0])
    assert gdcnc.bound(raw)["min_cost"] == pytest.approx(100 * 0.01 + 100 * 0.01 + 25 * 0.02)


def test_the_rules_shown_are_those_of_the_gallery_and_each_is_short():
    gallery, (script, with_memory, *_) = (
        (ROOT / "docs/gallery.py").read_text(),
        blocks("docs/policies.md", "python"),
    )
    assert script.split("\n\n\n")[1] in gallery and with_memory in gallery
    assert [rule.count("\n") < 20 for rule in gallery.split("@gdcnc.rule")[1:]] == [True] * 5


@pytest.mark.slow
def test_the_first_rule_gives_the_costs_that_its_page_states(tmp_path):
    subprocess.run([sys.executable, "-c", blocks("docs/policies.md", "python")[0]], cwd=tmp_path, check=True)
    points = json.loads((tmp_path / "runs/damped/study.json").read_text())["points"]
    costs = [point["cost"] for point in points if point["control.options.gain"] == 0.4]
    assert "falls from {1:.1f} to {0:.1f}".format(*costs) in (ROOT / "docs/policies.md").read_text()


@pytest.mark.slow
def test_the_loop_and_the_controller_of_the_page_on_learning_run(capsys):
    loop, controller = blocks("docs/learning.md", "python")[:2]
    names = {}
    exec(loop + controller, names)
    assert loop.count("\n") <= 10
    stepped, controlled = capsys.readouterr().out.splitlines()
    assert stepped == controlled


@pytest.mark.slow
@pytest.mark.parametrize("task", ["bursts", pytest.param("deadlines", marks=pytest.mark.exhaustive)])
def test_the_evolution_strategy_trains_and_reports(task, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "docs")
    import evolve

    rule = gdcnc.rule(evolve.neural, extends=evolve.BASES[task])
    options = evolve.train(task, rule, generations=1)
    assert options["output"].any()
    evolve.report(task, rule, options | {"output": 0 * options["output"]}, networks=2)
    learned, base, *_ = (line.partition(" ")[2] for line in capsys.readouterr().out.splitlines()[1:])
    assert learned == base


def test_every_option_that_is_shown_exists(command):
    text = "".join(page.read_text() for page in PAGES)
    shown = re.findall(r"(?:^|`)gdcnc ([a-z]+) ([^`#\n]*--[^`#\n]*)", text, re.MULTILINE)
    assert len(shown) > 40
    for name, rest in shown:
        code, help_text, _ = command(name, "--help")
        assert code == 0 and set(re.findall(r"--[\w-]+", rest)) <= set(re.findall(r"--[\w-]+", help_text))


def test_the_page_on_the_paper_has_every_refuted_claim_and_adds_its_verdicts_up():
    text = (ROOT / "docs/paper.md").read_text()
    rows = re.findall(r"^\| (\d+) \|.*\| \**(confirmed|refuted|not decidable)\** \|$", text, re.MULTILINE)
    sentence = r"we confirm (\d+), refute (\d+), and cannot decide (\d+)"
    here, in_readme = (
        re.findall(sentence, " ".join(page.split())) for page in (text, (ROOT / "README.md").read_text())
    )
    confirmed, refuted, undecided = map(int, *here)
    assert here == in_readme and confirmed + refuted + undecided == len(verdicts(Results([]))["rows"])
    assert Counter(verdict for _, verdict in rows)["refuted"] == refuted


def test_every_scenario_key_and_command_is_in_the_reference():
    keys = {
        field.alias or name
        for table in document.Table.__subclasses__()
        for name, field in table.model_fields.items()
    }
    commands = {command.callback.__name__ for command in app.registered_commands}
    for names, pages in ((keys, ("scenario", "topologies")), (commands, ("commands",))):
        text = "".join((ROOT / f"docs/{page}.md").read_text() for page in pages)
        assert [name for name in names if not re.search(rf"`\[*{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
