"""An explanation in words. Amounts are in packets."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gdcnc.nodes.inspection.log_text import details, message_words, printable, queue_words, status_words

Found = Mapping[str, Any]

_TERMS = ("pressure", "kept_pressure", "ahead_pressure", "price_term")


def explanation_lines(found: Found) -> Iterator[str]:
    yield from map(printable, _lines(found))


def _number(value: Any) -> str:
    """With three decimals, so that a sum can be checked; a small number with three digits."""
    if not isinstance(value, int | float):
        return "infinite" if value is None else str(value)
    return f"{value:.3g}" if 0 < abs(value) < 0.1 else f"{value + 0.0:.3f}".rstrip("0").rstrip(".")


def _lines(found: Found) -> Iterator[str]:
    yield f"{found['node']} in slot {found['slot']}, under {found['algorithm']}"
    if not found["up"]:
        yield "It is down: it holds, hears and sends nothing, and what lands here is lost."
        return
    is_routed = found["algorithm"] in ("ucnc", "edspa")
    parts = {
        "Links and processor": [line for row in found["resources"] for line in _resource(row)],
        "Trees chosen": [line for tree in found["trees"] for line in _tree(tree)],
        "Queues, after sending" if is_routed else "Queues": [*map(_queue, found["queues"])] or ["all empty"],
        "Its view of its neighbours": [
            line for each in found["neighbours"] for line in _view(each, is_routed)
        ],
        "Learned": [f"{each['event']} {details(each)}" for each in found["events"]],
        "Received": _messages(found["received"], found["slot"], "from"),
        "Sent": _messages(found["sent"], found["slot"], "to"),
    }
    for title, lines in parts.items():
        if lines:
            yield from ("", title, *(f"  {line}" for line in lines))


def _resource(row: Found) -> Iterator[str]:
    what = f"moved {_number(row['packets'])} packets" if row["packets"] else f"idle: {row['reason']}"
    yield f"{queue_words({'to': row['to']})}: {what}" + (
        f", at {row['watts']:.3g} W" if row.get("watts") else ""
    )
    if "sent" in row:
        verb = "process" if row["to"] is None else "send"
        kept = f", keep {status_words(row['kept'])}" if row["kept"] else ""
        lead = "choice" if row["packets"] else "best choice"
        yield f"    {lead}: from {queue_words(row)}, {verb} {status_words(row['sent'])}{kept}"
    if "chance" in row:
        yield f"    drawn, with a chance of {_number(row['chance'])}"
    elif "pressure" in row:
        yield from _weight(row)


def _weight(row: Found) -> Iterator[str]:
    if None in (row["weight"], *(row[key] for key in _TERMS)):
        return
    toll, is_processor = row.get("toll", 0), "workload" in row
    here, kept, ahead, price = (row[key] for key in _TERMS)
    scaled = f"{_number(row['scaling'])} × " if is_processor else ""
    words = f"{_number(here)} here - {_number(kept)} kept - {scaled}{_number(ahead)} ahead"
    words = f"({words}) / {row['workload']:.6g} workload" if is_processor else words
    words += f" - {_number(price - toll)} V × price" + f" - {_number(toll)} toll" * ("toll" in row)
    total = (here - kept - row.get("scaling", 1) * ahead) / (row.get("workload") or 1) - price
    if math.isclose(total, row["weight"], rel_tol=1e-6, abs_tol=1e-6):
        yield f"    weight {_number(row['weight'])} = {words}"
    else:
        yield f"    its own priority is {_number(row['weight'])}; GDCNC's weight {_number(total)} = {words}"
    if "kept_bias" in row:
        biases = (
            f"{_number(row[key])} {word}"
            for key, word in (("bias", "here"), ("kept_bias", "kept"), ("ahead_bias", "ahead"))
        )
        yield f"    of which bias: {', '.join(biases)}"


def _queue(queue: Found) -> str:
    if "service" not in queue and "to" not in queue:
        return details({"event": "", **queue})
    if queue.get("virtual") == "down":
        return f"{queue_words(queue)}: no capacity"
    shown = [key for key in ("backlog", "bias", "pressure", "virtual") if key in queue]
    if (
        queue.get("bias") == 0
        and queue["pressure"] is not None
        and abs(queue["pressure"] - queue["backlog"]) < 1e-3
    ):
        shown = ["backlog"]
    return f"{queue_words(queue)}: " + ", ".join(f"{key} {_number(queue[key])}" for key in shown)


def _view(neighbour: Found, is_routed: bool) -> Iterator[str]:
    age, queues = neighbour["age"], neighbour["queues"]
    old = "nothing comes from it now" if age is None else f"{'at least ' * is_routed}{age} slot(s) old"
    yield f"{neighbour['name']}: {old}" + ", all empty" * (age is not None and not queues)
    yield from (f"    {_queue(each)}" for each in queues)


def _tree(tree: Found) -> Iterator[str]:
    weights = [step["weight"] for step in tree["steps"] if "weight" in step]
    total = f", of weight {_number(None if None in weights else sum(weights))}" if weights else ""
    yield f"{_number(tree['packets'])} packets of {tree['service']}{total}"
    for step in tree["steps"]:
        words = queue_words(step) + (f", stage {step['stage']}" if step["stage"] else "")
        if "weight" in step:
            words += f": virtual {_number(step['virtual'])}, weight {_number(step['weight'])}"
            words += f", at least {step['age']} slot(s) old" if step["age"] else ""
        yield f"    {words}"


def _messages(messages: Sequence[Found], slot: int, other_end: str) -> list[str]:
    lines = []
    for kind in ("state", "data"):
        for each in (each for each in messages if each["kind"] == kind and each["entries"]):
            since = f", sent in slot {each['sent_in']}" if each.get("sent_in", slot) != slot else ""
            lines.append(f"{kind.upper()} {message_words(each)} ({each['bytes']} bytes{since})")
        if empty := [each for each in messages if each["kind"] == kind and not each["entries"]]:
            ends = ", ".join(each[other_end] for each in empty)
            lines.append(
                f"{kind.upper()} {other_end} {ends}: empty ({sum(each['bytes'] for each in empty)} bytes)"
            )
    return lines
