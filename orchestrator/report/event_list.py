"""A scenario's events in words."""

import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any


def saved_events(folder: Path) -> list[tuple[int, str]]:
    """A report can do without them, if the scenario is gone or damaged."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        return in_words(tomllib.loads((folder / "scenario.toml").read_text("utf-8")).get("events", ()))
    return []


def in_words(events: Iterable[Mapping[str, Any]]) -> list[tuple[int, str]]:
    return sorted(((int(each["slot"]), _words(each)) for each in events), key=itemgetter(0))


def _words(event: Mapping[str, Any]) -> str:
    if "link" in event:
        change = f"has {event['capacity']} Mbps" if event["capacity"] else "is cut"
        return f"link {event['link'][0]} to {event['link'][1]} {change}"
    if "up" in event:
        return f"{event['node']} {'returns' if event['up'] else 'fails'}"
    if "cpu" in event:
        return f"{event['node']} has {event['cpu']} GHz"
    sending = f"{event['source']} sends {event['rate']} Mbps of {event['service']}"
    return f"{sending}, and then follows its trace" if event.get("then") else sending


def grouped_by_slot(events: Iterable[tuple[int, str]]) -> dict[int, list[str]]:
    return {slot: [words for _, words in each] for slot, each in groupby(events, itemgetter(0))}
