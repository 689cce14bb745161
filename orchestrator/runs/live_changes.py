"""Changing a live run through its folder.

Whoever may write there leaves a request, which is an event without its slot. At its next snapshot the
orchestrator takes it, checks it like any input, and leaves an answer. A rename decides the race
between taking a request and withdrawing it.
"""

import json
import secrets
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gdcnc.orchestrator.errors import InputError, RunFailed, cause
from gdcnc.orchestrator.formats.values.text import canonical
from gdcnc.orchestrator.results.folder.files import read_json, write_whole
from gdcnc.orchestrator.results.folder.lock import is_live
from gdcnc.orchestrator.results.live_run import LiveRun, StartAgain
from gdcnc.orchestrator.scenario.document import EVENT_FORMS

_REQUESTS = ".requests"
_KEYS = {key for form in EVENT_FORMS for key in form}
_MOST_BYTES = 2**14
_POLL_S = 0.05
_POLLS_A_LOOK = 40


def request_change(folder: Path, event: Mapping[str, Any], on_wait: Callable[[], None]) -> int:
    """Returns the slot at which it took effect. `on_wait` is called now and then until it has."""
    _check_steerable(folder)
    request = folder / _REQUESTS / f"{time.time_ns()}-{secrets.token_hex(4)}.request"
    answer = request.with_suffix(".answer")
    try:
        write_whole(request, json.dumps(event).encode())
        request.chmod(0o644)  # The orchestrator may be another user, as in a container.
    except FileNotFoundError:
        pass  # It has been taken already, or the run has just ended.
    except OSError as error:
        raise InputError(f"{folder}: cannot leave a request there ({cause(error)})") from None
    try:
        polls = 0
        while not answer.exists():
            time.sleep(_POLL_S)
            if not is_live(folder) and not answer.exists():
                raise RunFailed("the run ended before it answered; scenario.toml has all that took effect")
            if (polls := polls + 1) % _POLLS_A_LOOK == 0 and not answer.exists():
                _check_saveable(folder)
                on_wait()
        found = json.loads(answer.read_bytes())
    finally:
        for path in (request, answer):
            with suppress(OSError):
                path.unlink()
    if "error" in found:
        raise InputError(found["error"])
    return int(found["slot"])


def _check_steerable(folder: Path) -> None:
    _check_saveable(folder)
    if not is_live(folder):
        raise InputError(
            f"{folder}: its run is not going; add an event to a copy of its scenario.toml instead"
        )


def _check_saveable(folder: Path) -> None:
    if reason := read_json(folder / "summary.json").get("unsaveable"):
        raise InputError(f"{folder}: a change needs snapshots, and {reason}")


def open_for_requests(folder: Path) -> None:
    (folder / _REQUESTS).mkdir(exist_ok=True)
    for path in (folder / _REQUESTS).iterdir():
        if path.suffix in (".request", ".taken", ".answer"):  # Nobody waits for those to an earlier run.
            path.unlink(missing_ok=True)


def close_for_requests(folder: Path) -> None:
    """Answers that are still being read stay."""
    with suppress(OSError):
        (folder / _REQUESTS).rmdir()


def serve_requests(folder: Path, run: LiveRun) -> None:
    """Raises StartAgain if the scenario has changed."""
    has_changed = False
    for request in sorted((folder / _REQUESTS).glob("*.request")):
        try:
            taken = request.rename(request.with_suffix(".taken"))
        except FileNotFoundError:
            continue
        answer: dict[str, Any] = {"slot": run.slot}
        try:
            run.add_events([event := _checked(_read(taken), run)])
            run.sink.tell(f"from slot {run.slot:,}: {json.dumps(event, ensure_ascii=False)}")
            has_changed = True
        except InputError as error:
            place = f"events[{len(run.plan.scenario.document.events)}]"
            answer = {"error": str(error).removeprefix(place).lstrip(".: ")}
        write_whole(request.with_suffix(".answer"), json.dumps(answer).encode())
        with suppress(OSError):
            taken.unlink()
    if has_changed:
        raise StartAgain(f"the network changes at slot {run.slot}")


def _read(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, RecursionError):
        if path.is_file() and path.stat().st_size <= _MOST_BYTES:
            event = json.loads(path.read_bytes())
            if isinstance(event, dict) and event.keys() <= _KEYS:
                return event
    raise InputError("the request is not an event")


def _checked(event: dict[str, Any], run: LiveRun) -> dict[str, Any]:
    """What only the live run knows. The scenario checks the rest."""
    names = [node.name for node in run.plan.scenario.nodes]
    name, is_up = canonical(str(event.get("node"))), event.get("up")
    if isinstance(is_up, bool) and name in names:
        if is_up and names.index(name) in run.unrestartable_nodes:
            raise InputError(f"node {name!r} has no process; start that, and it joins again")
        if is_up != (names.index(name) in run.plan.scenario.down_at(run.slot)):
            raise InputError(f"node {name!r} is already {'up' if is_up else 'down'}")
    return event
