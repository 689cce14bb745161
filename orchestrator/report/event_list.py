"""A scenario's events in words."""

import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any


def saved_events(folder: Path) -> list[tuple[int, str]]:
    """The events of a run's folder. If its scenario is gone or damaged, a report does without them."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        return describe_events(tomllib.loads((folder / "scenario.toml").read_text("utf-8")).get("events", ()))
    return []


def describe_events(events: Iterable[Mapping[str, Any]]) -> list[tuple[int, str]]:
    """(slot, text) for each event, in the order of slots."""
    return sorted(((int(event["slot"]), _describe(event)) for event in events), key=itemgetter(0))


def _describe(event: Mapping[str, Any]) -> str:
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
    return {slot: [words for _, words in group] for slot, group in groupby(events, itemgetter(0))}
