"""What `gdcnc watch` costs a run, and how quickly its page and `gdcnc explain` answer. It needs Chromium."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from statistics import median
from typing import Any

import tomli_w
from chromium import chromium_path
from networks import backbone, busy
from playwright.sync_api import Page, sync_playwright

import gdcnc

_GDCNC = [sys.executable, "-m", "gdcnc"]
_QUIET: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
_SLIDE = """async () => {
  const slider = document.getElementById("slider"), shown = document.getElementById("slots");
  const start = performance.now();
  for (let window = 0; window < 20; window++) {
    const before = shown.textContent;
    slider.value = window;
    slider.dispatchEvent(new Event("input"));
    do await new Promise(requestAnimationFrame); while (shown.textContent === before);
  }
  return (performance.now() - start) / 20;
}"""


@contextmanager
def _running(scenario: dict[str, Any], *options: str) -> Iterator[tuple[Path, subprocess.Popen[bytes]]]:
    with tempfile.TemporaryDirectory() as home:
        given, folder = Path(home, "given.toml"), Path(home, "run")
        given.write_text(tomli_w.dumps(scenario))
        command = [*_GDCNC, "run", str(given), f"--out={folder}", "--no-report", *options]
        with subprocess.Popen(command, **_QUIET) as process:
            while not (folder / "summary.json").exists():
                if process.poll():
                    sys.exit("a run failed")
                time.sleep(0.05)
            try:
                yield folder, process
            finally:
                process.terminate()


@contextmanager
def _blank_page() -> Iterator[Page]:
    path = chromium_path()
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path).new_page()


@contextmanager
def _page(folder: Path, blank: Page | None = None) -> Iterator[Page]:
    command = [*_GDCNC, "watch", str(folder), "--no-browser"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server,
        nullcontext(blank) if blank else _blank_page() as page,
    ):
        try:
            page.goto(server.stdout.readline() if server.stdout else "")
            page.wait_for_selector(".cursor", state="attached")
            yield page
            page.goto("about:blank")
        finally:
            server.terminate()


def watched_over_unwatched(rounds: int) -> float:
    """The browser is already open, on the same cores. The server starts within the run."""

    def speed(page: Page | None) -> float:
        with (
            _running(backbone(), "--slots=30000") as (folder, process),
            _page(folder, page) if page else nullcontext(),
        ):
            process.wait()
            return float(gdcnc.read(folder).summary["slots_per_second"])

    with _blank_page() as page:
        return median(speed(page) / speed(None) for _ in range(rounds))


def seconds_to_show_a_cut() -> float:
    with _running(backbone(), "--slots=100000", "--pace=100") as (folder, _), _page(folder) as page:
        seconds = []
        for count in range(1, 6):
            page.get_by_label("Find a node").fill(str(3 * count))
            page.keyboard.press("Enter")
            page.get_by_role("button", name="to ").first.click()
            start_s = time.perf_counter()
            page.get_by_role("button", name="Cut link").click()
            page.locator(".wire.down").nth(count - 1).wait_for(state="attached")
            seconds.append(time.perf_counter() - start_s)
        return max(seconds)


def ms_to_show_a_window() -> float:
    with _running(busy(1000), "--slots=2000", "--engine=array") as (folder, process):
        process.wait()
        with _page(folder) as page:
            return float(page.evaluate(_SLIDE))


def seconds_to_explain_late() -> float:
    with _running(backbone(), "--slots=1000001", "--engine=array") as (folder, process):
        process.wait()
        start_s = time.perf_counter()
        subprocess.run([*_GDCNC, "explain", str(folder), "4", "1000000"], check=True, **_QUIET)
        return time.perf_counter() - start_s
