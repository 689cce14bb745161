"""The manual's commands run, and print what it shows."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from scenarios import ROOT

import gdcnc
from gdcnc.orchestrator.cli.main import app
from gdcnc.orchestrator.scenario import document

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/one-slot.md", "docs/policies.md", "docs/deadlines.md"]
)
def test_the_commands_of_a_page_run(page, tmp_path):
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
    if page == "docs/policies.md":
        costs = re.findall(r"^ +0\.4 +(?:damped|egdcnc) +\S+ +\S+ +(\S+)", printed, re.MULTILINE)
        assert "falls from {1:.1f} to {0:.1f}".format(*map(float, costs)) in (ROOT / page).read_text()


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


def test_the_policy_shown_is_the_one_that_is_tested():
    assert blocks("docs/policies.md", "python")[0] == (ROOT / "docs/damped.py").read_text()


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
