"""A run's summary in words, for the terminal and the report alike."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.formats.values.messages import counted
from gdcnc.orchestrator.results.measures.overload import is_beyond_capacity, must_grow
from gdcnc.orchestrator.results.measures.timeliness import services_with_deadlines

Summary = Mapping[str, Any]

WHY_ABOVE_ALL = "packets from the warm-up were delivered later"
_MOST_NAMED = 5
_MOST_DELAYS_NAMED = 3
_FAR_LONGER = 1.2
_WELL_SHORT = 0.05
"""Of the bound on the share on time."""
_CONTROL_CLASSES = "state", "bias", "route"
_OTHER_CLASSES = "data", "payload", "barrier", "retransmit"
_ALGORITHMS_WITHOUT_BIAS = "gdcnc", "gdcnc-r", "dcnc"


def number(value: float | None) -> str:
    """Four significant digits, or a whole number from 1,000 up. A missing value is a dash."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def is_above_all(share: float | None) -> bool:
    """Whether a share of what arrived after warm-up would show as more than 100%."""
    return share is not None and round(share, 3) > 1


def _has_any(summary: Summary, count: str) -> bool:
    """The summary of an earlier release may lack that count."""
    services = summary["services"].values()
    return any(destination.get(count) for service in services for destination in service["destinations"])


def headline(summary: Summary) -> str:
    slots = f"{summary['slots']:,} slots"
    if summary["status"] != "complete":
        slots = f"{summary['status']} after {summary['slots_done']:,} of {slots}"
    return f"{summary['name']}: {summary['algorithm']} on {summary['engine']}, {slots}"


def deliveries(summary: Summary) -> tuple[list[str], list[list[Any]]]:
    """A header, and a row for each destination of each service."""
    counts = ["delivered", "pending"]
    if _has_any(summary, "lost"):
        counts.append("lost")
    if services_with_deadlines(summary):
        counts.append("expired")
    if _has_any(summary, "overflowed"):
        counts.append("overflowed")
    rows = []
    for name, service in summary["services"].items():
        for destination in service["destinations"]:
            rows.append(
                [name, destination["name"], service["arrived"], *(destination[key] for key in counts)]
            )
    return ["service", "destination", "arrived", *counts], rows


def datagram_table(summary: Summary) -> tuple[list[str], list[list[Any]]]:
    """As `deliveries`, for the services with an ingress. Each cause of a drop that occurred has a column."""
    results = [
        (name, destination["name"], destination["datagrams"])
        for name, service in summary["services"].items()
        for destination in service["destinations"]
        if "datagrams" in destination
    ]
    causes = list(
        dict.fromkeys(cause for *_, each in results for cause, count in each["dropped"].items() if count)
    )
    counts = ["reordered", *["late"] * bool(summary.get("options", {}).get("in_order_ms"))]
    rows = [
        [name, destination, each["arrived"], each["delivered"], each["pending"]]
        + [each["dropped"][cause] for cause in causes]
        + [each[key] for key in counts]
        + [each["delay_ms"] and each["delay_ms"]["mean"]]
        for name, destination, each in results
    ]
    dropped = (f"dropped: {cause.replace('_', ' ')}" for cause in causes)
    return [
        "service",
        "destination",
        "datagrams",
        "delivered",
        "pending",
        *dropped,
        *counts,
        "delay, ms",
    ], rows


def _real_time(summary: Summary) -> Iterator[tuple[str, str]]:
    if not (clock := summary.get("real_time")):
        return
    text = "kept" if clock["kept"] else "not kept"
    text += f"; a slot began up to {number(clock['largest_lateness_ms'])} ms late"
    if clock["starts_moved"]:
        text += f", and the start was moved {counted(clock['starts_moved'], 'time')}"
    if clock["needed_slot_ms"]:
        text += f". Try slot_ms = {clock['needed_slot_ms']}, or less traffic or fewer processes"
    yield "real time", text


def findings(summary: Summary) -> list[tuple[str, str]]:
    """(label, text) for each result that the run has."""
    rows = list(_real_time(summary))
    has_means = summary["cost"] is not None
    mark = " †" if _is_unsteady(summary) else ""
    if summary["delay_ms"] is not None:
        how = "Little's law"
        if summary.get("overflowed_share"):
            how += "; the wait of what overflowed counts toward the rest"
        elif _has_any(summary, "lost") or services_with_deadlines(summary):
            how += "; a packet counts until it is delivered or dropped"
        rows.append(("delay", f"{number(summary['delay_ms'])} ms ({how}){mark}"))
        rows += _delays_by_service(summary)
    elif not _measures_nothing(summary):
        why = "was from the warm-up" if summary["delivered_share"] > 1 else "was dropped"
        rows.append(("delay", f"not known, since much of the traffic {why}"))
    if measured := summary["measured_delay_ms"]:
        delays = ", ".join(f"{name} {number(ms)} ms" for name, ms in measured.items())
        rows.append(("measured delay", delays + mark))
        if (summary["delay_ms"] or 0) > _FAR_LONGER * measured["mean"]:
            rows.append(
                ("", "(of what was delivered; other packets waited longer, and are still queued or dropped)")
            )
        if summary["status"] == "complete":
            rows.append(("audit", "no packet was delivered twice, and none vanished uncounted"))
    if share := summary.get("overflowed_share"):
        rows.append(("overflowed", f"{100 * share:.3g}% of the copies after warm-up{mark}"))
    if has_means and services_with_deadlines(summary):
        rows += _timeliness(summary, mark)
    if has_means:
        rows += [("cost", _cost(summary) + mark), ("backlog", _backlog(summary))]
    if growing := _growing_destinations(summary):
        rows.append(("growing for", growing))
    if (optimum := summary["optimum"]) and optimum["max_load"]:
        share = f"{_percent(summary['load'] / optimum['max_load'])} of capacity"
        rows.append(("load", share if optimum["exact"] else f"at least {share} (radio counted as unlimited)"))
    if (overhead := summary["overhead"]) and has_means and overhead.get("metered_slots", 1):
        control_sizes = _sizes(overhead, _CONTROL_CLASSES) or "none"
        rows.append(("overhead", f"control bytes a slot: {control_sizes}{mark}"))
        if other_sizes := _sizes(overhead, _OTHER_CLASSES):
            rows.append(("", f"other bytes a slot: {other_sizes}{mark}"))
    if mark and has_means:
        rows.append(("†", "The run is not steady, so this mean depends on its length."))
    if summary["slots_per_second"]:
        rows.append(("speed", f"{number(summary['slots_per_second'])} slots a second"))
    return [*rows, ("digest", summary["digest"])]


def _delays_by_service(summary: Summary) -> list[tuple[str, str]]:
    """The longest few, if there are several services."""
    known = [(each["delay_ms"], name) for name, each in summary["services"].items() if each.get("delay_ms")]
    words = [f"{name} {number(ms)} ms" for ms, name in sorted(known, reverse=True)[:_MOST_DELAYS_NAMED]]
    label = "longest: " * (len(known) > len(words))
    return [("", label + ", ".join(words))] if len(known) > 1 else []


def _sizes(overhead: Mapping[str, Any], classes: Sequence[str]) -> str:
    sizes = {name: overhead[name]["bytes"] for name in classes if overhead.get(name)}
    return ", ".join(f"{name} {number(size)}" for name, size in sizes.items() if size)


def _timeliness(summary: Summary, mark: str) -> list[tuple[str, str]]:
    """For all services with a deadline together, and then for the first few alone."""
    timed = services_with_deadlines(summary)
    share, optimum = summary["on_time_share"], summary["optimum"] or {}
    overall = "nothing has ended its way" if share is None else f"{share:.1%} of copies"
    if (most := optimum.get("max_on_time_share")) is not None:
        overall += f" (the long-run bound is {most:.1%})"
    rows = [("on time", overall + mark)]
    for name, service in list(timed.items())[:_MOST_NAMED]:
        words = "nothing has ended its way"
        if service["on_time_share"] is not None:
            words = f"{service['on_time_share']:.1%} within {number(service['deadline_ms'])} ms"
        if delays := service["on_time_delay_ms"]:
            words += "; " + ", ".join(f"{key} {number(ms)} ms" for key, ms in delays.items())
        rows.append(("", f"{name}: {words}"))
    if len(timed) > _MOST_NAMED:
        rows.append(("", f"and {len(timed) - _MOST_NAMED:,} more in summary.json"))
    if any(is_above_all(each["on_time_share"]) for each in (summary, *timed.values())):  # Up to 0.3.0.
        rows.append(("", f"(over 100%, because {WHY_ABOVE_ALL})"))
    if share is not None and most and (advice := _advice_on_deadlines(summary, share, most)):
        rows.append(("", f"({advice})"))
    return rows


def _advice_on_deadlines(summary: Summary, share: float, most: float) -> str | None:
    name = summary["algorithm"]
    is_wired = summary["optimum"]["exact"]
    suits_timely = is_wired and all(
        each.get("deadline_ms") and len(each["destinations"]) <= limits.FULL_DESTINATIONS
        for each in summary["services"].values()
    )
    if name in _ALGORITHMS_WITHOUT_BIAS and share < most / 2:
        better = "timely" if suits_timely else "tempo"
        return f"{name} finds its way only by long queues, and expiry removes them; try --algorithm {better}"
    if suits_timely and name != "timely" and share < most - _WELL_SHORT:
        return "try --algorithm timely, which weighs how much time each packet has left"
    return None


def _percent(share: float) -> str:
    """Close to capacity, whole percents would hide which side the load is on."""
    return f"{share:.2%}" if 1e-6 < abs(share - 1) < 0.01 else f"{share:.0%}"


def _cost(summary: Summary) -> str:
    text, optimum = number(summary["cost"]), summary["optimum"]
    if not optimum or not optimum["min_cost"] or _is_growing(summary) or _measures_nothing(summary):
        return text
    if services_with_deadlines(summary) or summary.get("overflowed_share"):
        return text  # The least cost is that of carrying everything, also what was dropped.
    least = "the least possible" if optimum["exact"] else "a lower bound"
    return (
        f"{text} ({summary['cost'] / optimum['min_cost']:.2f} times {least}, {number(optimum['min_cost'])})"
    )


def _is_growing(summary: Summary) -> bool:
    """A summary of release 0.2.0 may say "settled" beyond capacity."""
    overflows = bool(summary.get("overflowed_share"))
    return summary["backlog_trend"] == "growing" or must_grow(summary["optimum"], overflows)


def _measures_nothing(summary: Summary) -> bool:
    return summary["delivered_share"] is None


def _is_unsteady(summary: Summary) -> bool:
    """A summary of release 0.1.0 has no `steady`."""
    return _is_growing(summary) or summary.get("steady") is False


def _backlog(summary: Summary) -> str:
    if _measures_nothing(summary):
        return "nothing arrived after warm-up, so this run measures nothing; run more slots"
    share = summary["delivered_share"]
    delivered = f"{share:.1%} delivered after warm-up"
    if is_above_all(share):
        delivered = f"{share - 1:.1%} more delivered than arrived after warm-up ({WHY_ABOVE_ALL})"
    if _is_growing(summary):
        return f"growing, {delivered}: {_why_growing(summary)}"
    if _is_unsteady(summary) and summary.get("rates_change"):
        return f"not growing but not steady, {delivered}: the rates change during the run"
    if _is_unsteady(summary):
        return (
            f"not growing but not steady, {delivered}: it rises and falls with events or bursts, "
            "or is still filling or draining"
        )
    return f"settled, {delivered}"


def _why_growing(summary: Summary) -> str:
    optimum = summary["optimum"]
    if is_beyond_capacity(optimum):
        return "the load is beyond capacity"
    if summary.get("rates_change"):
        return "the rates change, and either end in an overload or have left queues that are still filling"
    if not optimum or not optimum["exact"]:
        return "either overload, or queues still filling; a longer run tells which"
    if optimum["max_load"] and summary["load"] >= optimum["max_load"] * (1 - 1e-6):
        return "the load is right at capacity"
    return "queues are still filling; run more slots"


def _way(service: str, destination: str) -> str:
    """The service of a demand is already named after its ends."""
    return service if service.endswith(f" to {destination}") else f"{service} to {destination}"


def _growing_destinations(summary: Summary) -> str:
    """Names the first few. Summaries up to release 0.2.0 do not mark any."""
    named = [
        f"{_way(name, destination['name'])} ({destination['delivered_share'] or 0:.1%} delivered)"
        for name, service in summary["services"].items()
        for destination in service["destinations"]
        if destination.get("growing")
    ]
    if len(named) > _MOST_NAMED:
        named[_MOST_NAMED:] = [f"and {len(named) - _MOST_NAMED:,} more, which summary.json marks"]
    return ", ".join(named)
