"""Log lines and messages in words, for people."""

import json
from collections.abc import Callable, Mapping
from time import monotonic
from typing import Any

_WINDOW_GAP_S = 10.0


def printable(text: str) -> str:
    """A name must not steer the terminal, or pass for another line."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def short(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(short, value)) + "]"
    if isinstance(value, dict):
        return "{" + " ".join(f"{key}={short(each)}" for key, each in value.items()) + "}"
    if value is None:  # In a log, only the far end of the processor is null.
        return "processor"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def status_words(status: list[str]) -> str:
    return "{" + ", ".join(status) + "}"


def queue_words(fields: Mapping[str, Any]) -> str:
    if "service" in fields:
        stage = f" stage {fields['stage']}" if fields["stage"] else ""
        return f"{fields['service']}{stage} {status_words(fields['status'])}"
    owner, to = fields.get("owner"), fields["to"]
    if owner is None:
        return "processor" if to is None else f"link to {to}"
    if to is None:
        return f"processor of {owner}"
    return f"link {owner} to {to}" if to else str(owner)


def entry_words(entry: Mapping[str, Any]) -> str:
    if "values" in entry:
        return short(entry["values"])
    if "was" in entry:
        before = "" if entry["was"] is None else f"{short(entry['was'])} "
        now = entry.get("backlog", entry.get("virtual"))
        return f"{queue_words(entry)} {before}-> {short(now)}"
    if "steps" in entry:
        quickest = f", quickest in {entry['quickest']} slot(s)" if "quickest" in entry else ""
        return f"{queue_words(entry)} bias {short(entry['bias'])} in {entry['steps']} step(s){quickest}"
    if "cut_off" in entry:
        return f"{queue_words(entry)} has no way"
    if "load" in entry:
        return f"load {short(entry['load'])} on {queue_words(entry)}"
    age = f" at age {entry['age']}" if "age" in entry else ""
    return f"{short(entry['packets'])} packets of {queue_words(entry)}{age}"


def message_words(message: Mapping[str, Any]) -> str:
    return f"{message['from']} to {message['to']}: " + "; ".join(map(entry_words, message["entries"]))


def details(line: Mapping[str, Any]) -> str:
    if line["event"] == "state" and "entries" in line:
        return message_words(line)
    fields = {k: v for k, v in line.items() if k not in ("slot", "node", "event", "level", "timestamp")}
    return " ".join(f"{key}={short(value)}" for key, value in fields.items())


class TextEcho:
    """Prints a node's log in short. It shows a window only now and then: each node has a hundred."""

    def __init__(self, show: Callable[[str], None], is_shared: bool = False) -> None:
        """`is_shared` says that several nodes print to the same place."""
        self._show, self._is_shared = show, is_shared
        self._due_s = monotonic() + _WINDOW_GAP_S

    def __call__(self, text: str) -> None:
        line = json.loads(text)
        if line["event"] == "window":
            if monotonic() < self._due_s:
                return
            self._due_s = monotonic() + _WINDOW_GAP_S
        elif self._is_shared and line["event"] in ("started", "finished"):
            return
        node = f"{line['node']}, " if self._is_shared else ""
        slot = f"slot {line['slot']}: " if "slot" in line else ""
        self._show(printable(node + slot + _brief(line)))


def _brief(line: Mapping[str, Any]) -> str:
    match line["event"]:
        case "started":
            return f"{line['node']} runs {line['algorithm']}, with {len(line['neighbours'])} neighbour(s)"
        case "window":
            counts = [
                f"{short(line[key])} {key}"
                for key in ("arrived", "delivered", "lost", "expired")
                if line.get(key)
            ]
            return ", ".join([*counts, f"{short(line['pending'])} pending"])
        case "capacity":
            return f"the {queue_words(line)} now has capacity {short(line['capacity'])}"
        case "neighbour":
            return f"{line['to']} is {'back' if line['up'] else 'down'}"
    return f"{line['event']} {details(line)}".rstrip()
