"""Changing a live run through its folder, so that whoever may write there may change the run.

`gdcnc change` and the page call `request_change`. It leaves a file NAME.request that holds an event without
its slot, and waits. At each snapshot the run calls `serve_requests`. That renames the file to NAME.taken,
checks the event like any input, adds it at the snapshot's slot, and writes NAME.answer.

A caller that gives up removes its request. Only one of the removal and the rename can succeed, so a request
is either withdrawn or taken, and never both.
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
from gdcnc.orchestrator.results.folder.files import read_json, write_atomically
from gdcnc.orchestrator.results.folder.lock import is_live
from gdcnc.orchestrator.results.live_run import LiveRun, StartAgain
from gdcnc.orchestrator.scenario.document import EVENT_FORMS

_REQUESTS_FOLDER = ".requests"
_EVENT_KEYS = {key for form in EVENT_FORMS for key in form}
_MOST_BYTES = 2**14
_POLL_S = 0.05
_POLLS_PER_NOTICE = 40


def request_change(folder: Path, event: Mapping[str, Any], on_wait: Callable[[], None]) -> int:
    """Returns the slot at which it took effect. `on_wait` is called now and then until it has."""
    _check_changeable(folder)
    request = folder / _REQUESTS_FOLDER / f"{time.time_ns()}-{secrets.token_hex(4)}.request"
    answer = request.with_suffix(".answer")
    try:
        write_atomically(request, json.dumps(event).encode())
        request.chmod(0o644)  # The orchestrator may be another user, as in a container.
    except FileNotFoundError:
        pass  # It has been taken already, or the run has just ended.
    except OSError as error:
        raise InputError(f"{folder}: cannot leave a request there ({cause(error)})") from None
    try:
        polls = 0
        while not answer.exists():
            polls += 1
            time.sleep(_POLL_S)
            if not is_live(folder) and not answer.exists():
                raise RunFailed("the run ended before it answered; scenario.toml has all that took effect")
            if polls % _POLLS_PER_NOTICE == 0 and not answer.exists():
                _check_saveable(folder)
                on_wait()
        reply = json.loads(answer.read_bytes())
    finally:
        for path in (request, answer):
            with suppress(OSError):
                path.unlink()
    if "error" in reply:
        raise InputError(reply["error"])
    return int(reply["slot"])


def _check_changeable(folder: Path) -> None:
    _check_saveable(folder)
    if not is_live(folder):
        raise InputError(
            f"{folder}: its run is not going; add an event to a copy of its scenario.toml instead"
        )


def _check_saveable(folder: Path) -> None:
    if reason := read_json(folder / "summary.json").get("unsaveable"):
        raise InputError(f"{folder}: a change needs snapshots, and {reason}")


def open_for_requests(folder: Path) -> None:
    (folder / _REQUESTS_FOLDER).mkdir(exist_ok=True)
    for path in (folder / _REQUESTS_FOLDER).iterdir():
        if path.suffix in (".request", ".taken", ".answer"):  # Nobody waits for those to an earlier run.
            path.unlink(missing_ok=True)


def close_for_requests(folder: Path) -> None:
    """Removes the folder of requests, unless an answer in it is still to be read."""
    with suppress(OSError):
        (folder / _REQUESTS_FOLDER).rmdir()


def serve_requests(folder: Path, run: LiveRun) -> None:
    """Raises StartAgain if the scenario has changed."""
    has_changed = False
    for request in sorted((folder / _REQUESTS_FOLDER).glob("*.request")):
        if not run.may_start_again:
            run.wants_rest = True
            return
        try:
            taken = request.rename(request.with_suffix(".taken"))
        except FileNotFoundError:
            continue
        answer: dict[str, Any] = {"slot": run.slot}
        try:
            event = _read_event(taken)
            _check_against_run(event, run)
            run.add_events([event])
            run.sink.log.info("changed", slot=run.slot, change=event)
            run.sink.notify(f"from slot {run.slot:,}: {json.dumps(event, ensure_ascii=False)}")
            has_changed = True
        except InputError as error:
            # The message begins with the event's place in the scenario, which means nothing to the caller.
            place = f"events[{len(run.plan.scenario.document.events)}]"
            answer = {"error": str(error).removeprefix(place).lstrip(".: ")}
        write_atomically(request.with_suffix(".answer"), json.dumps(answer).encode())
        with suppress(OSError):
            taken.unlink()
    if has_changed:
        raise StartAgain(f"the network changes at slot {run.slot}")


def _read_event(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, RecursionError):
        if path.is_file() and path.stat().st_size <= _MOST_BYTES:
            event = json.loads(path.read_bytes())
            if isinstance(event, dict) and event.keys() <= _EVENT_KEYS:
                return event
    raise InputError("the request is not an event")


def _check_against_run(event: dict[str, Any], run: LiveRun) -> None:
    """Checks what only the live run knows. The scenario checks the rest when the event is added."""
    names = [node.name for node in run.plan.scenario.nodes]
    if "rate" in event:
        for service in run.plan.scenario.document.services:
            if service.name == canonical(str(event.get("service"))) and canonical(
                str(event.get("source"))
            ) in (service.recorded or ()):
                raise InputError("that source's arrivals are real or recorded, so no rate changes them")
    name, goes_up = canonical(str(event.get("node"))), event.get("up")
    if not isinstance(goes_up, bool) or name not in names:
        return
    node = names.index(name)
    if goes_up and node in run.unrestartable_nodes:
        raise InputError(f"node {name!r} has no process; start that, and it joins again")
    is_up = node not in run.plan.scenario.down_at(run.slot)
    if goes_up == is_up:
        raise InputError(f"node {name!r} is already {'up' if is_up else 'down'}")
