"""The text that `gdcnc explain` prints, from the data that `explain.py` gives. Amounts are in packets."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gdcnc.nodes.inspection.log_text import (
    details,
    entry_words,
    message_words,
    printable,
    queue_words,
    status_words,
)
from gdcnc.orchestrator.formats.values.messages import counted

Fields = Mapping[str, Any]

_WEIGHT_TERMS = ("pressure", "kept_pressure", "ahead_pressure", "price_term")
_QUEUE_KEYS = ("backlog", "bias", "pressure", "virtual", "quickest", "slots_left", "value")
_WHY_STATE_CROSSES = (
    "STATE still crosses it: a capacity of 0 stops packets, but not control messages. They keep",
    "both ends in step, and their views up to date for when the link is restored.",
)


def explanation_lines(explanation: Fields) -> Iterator[str]:
    return map(printable, _lines(explanation))


def _number(value: Any) -> str:
    """Up to three decimals, so that a reader can check a sum. A small number keeps three digits."""
    if value is None:
        return "infinite"
    if not isinstance(value, int | float):
        return str(value)
    if 0 < abs(value) < 0.1:
        return f"{value:.3g}"
    return f"{value + 0.0:.3f}".rstrip("0").rstrip(".")  # Adding 0.0 turns -0.0 into 0.0.


def _lines(explanation: Fields) -> Iterator[str]:
    slot = explanation["slot"]
    yield f"{explanation['node']} in slot {slot}, under {explanation['algorithm']}"
    if not explanation["up"]:
        yield "It is down: it holds, hears and sends nothing, and what reaches it is lost."
        return
    is_routed = explanation["source_routed"]
    queues_title = "Queues, after sending" if is_routed else "Queues"
    sections = {
        "Links and processor": [line for row in explanation["resources"] for line in _resource_lines(row)],
        "Trees chosen": [line for tree in explanation["trees"] for line in _tree_lines(tree)],
        queues_title: [_queue_line(queue) for queue in explanation["queues"]] or ["all empty"],
        "Its view of its neighbours": [
            line for neighbour in explanation["neighbours"] for line in _neighbour_lines(neighbour, is_routed)
        ],
        "Learned": [f"{event['event']} {details(event)}" for event in explanation["events"]],
        "Expired": list(map(_drop_line, explanation.get("expired", ()))),
        "Overflowed": list(map(_drop_line, explanation.get("overflowed", ()))),
        "Received": _message_lines(explanation["received"], slot, "from"),
        "Sent": _message_lines(explanation["sent"], slot, "to"),
    }
    for title, lines in sections.items():
        if lines:
            yield from ("", title, *(f"  {line}" for line in lines))


def _drop_line(drop: Fields) -> str:
    return f"{_number(drop['packets'])} source packets of {queue_words(drop)}: {drop['reason']}"


def _resource_lines(row: Fields) -> Iterator[str]:
    filled = row.get("fill", [])
    packets = sum(move["packets"] for move in (row, *filled))
    what = f"moved {_number(packets)} packets" if packets or filled else f"idle: {row['reason']}"
    power = f", at {row['watts']:.3g} W" if row.get("watts") else ""
    yield f"{queue_words({'to': row['to']})}: {what}{power}"
    if row.get("carries_state"):
        yield from (f"    {line}" for line in _WHY_STATE_CROSSES)
    if filled and row["packets"]:
        yield from _choice_lines(row, f"first {_number(row['packets'])} packets")
    else:
        yield from _choice_lines(row, "choice" if row["packets"] else "best choice")
    for move in filled:
        why = " to fill the slot" if move["round"] == 2 else " that cannot wait"
        why *= "value" not in move  # `timely` has no rounds.
        yield from _choice_lines(move, f"then {_number(move['packets'])} packets{why}")


def _choice_lines(row: Fields, lead: str) -> Iterator[str]:
    if "sent" in row:
        verb = "process" if row["to"] is None else "send"
        kept = f", keep {status_words(row['kept'])}" if row["kept"] else ""
        yield f"    {lead}: from {queue_words(row)}, {verb} {status_words(row['sent'])}{kept}"
    if "chance" in row:
        yield f"    drawn, with a chance of {_number(row['chance'])}"
    elif "value" in row:
        value, price, waiting = (_number(row[key]) for key in ("value", "price_term", "value_of_waiting"))
        worth = f"a packet is worth {value} this way, less a price of {price}, and {waiting} if it waits"
        yield f"    with {counted(row['slots_left'], 'slot')} left, {worth}"
    elif "pressure" in row:
        yield from _rule_lines(row)
        yield from _weight_lines(row)
        yield from _ahead_lines(row)
        if row.get("limited") and row["packets"]:
            yield f"    {_number(row['packets'])} packets are all that this weight justifies"


def _rule_lines(row: Fields) -> Iterator[str]:
    if rule := row.get("rule"):
        limit = f", and it moves at most {_number(rule['amount'])} packets" if "amount" in rule else ""
        per_packet = " for a packet" if "workload" in row else ""
        weights = f"{_number(rule['weight'])}, for the base's {_number(rule['base_weight'])}{per_packet}"
        yield f"    the rule's weight is {weights}{limit}"
        if rule["fields"]:
            yield "    it was also given " + ", ".join(
                f"{name} {_number(value)}" for name, value in rule["fields"].items()
            )


def _weight_lines(row: Fields) -> Iterator[str]:
    """The weight of a choice, written out as the sum of its terms."""
    terms = [row[key] for key in _WEIGHT_TERMS]
    if row["weight"] is None or None in terms:
        return
    here, kept, ahead, price = terms
    formula = f"{_number(here)} here - {_number(kept)} kept - "
    if "workload" in row:  # It is the processor.
        formula += f"{_number(row['scaling'])} × {_number(ahead)} ahead"
        formula = f"({formula}) / {row['workload']:.6g} workload"
    else:
        formula += f"{_number(ahead)} ahead"
    formula += f" - {_number(price - row.get('toll', 0))} V × price"
    if "toll" in row:
        formula += f" - {_number(row['toll'])} toll"
    total = (here - kept - row.get("scaling", 1) * ahead) / (row.get("workload") or 1) - price
    if math.isclose(total, row["weight"], rel_tol=1e-6, abs_tol=1e-6):
        whose = "the base's " if "rule" in row else ""
        yield f"    {whose}weight {_number(row['weight'])} = {formula}"
    else:  # A custom policy weighs its choices in another way.
        yield f"    its own priority is {_number(row['weight'])}; GDCNC's weight {_number(total)} = {formula}"
    if "kept_bias" in row:
        here, kept, ahead = (_number(row[key]) for key in ("bias", "kept_bias", "ahead_bias"))
        yield f"    of which bias: {here} here, {kept} kept, {ahead} ahead"


def _ahead_lines(row: Fields) -> Iterator[str]:
    """The queues whose pressure is the weight's term `ahead`."""
    place = "here" if row["to"] is None else f"at {row['to']}"
    if not row["ahead_queues"]:
        yield f"    {place} it is delivered, and joins no queue"
    for queue in row["ahead_queues"]:
        yield f"    {place} it joins {_queue_line(queue)}"


def _queue_line(queue: Fields) -> str:
    if "service" not in queue and "to" not in queue:
        return details({"event": "", **queue})
    if queue.get("virtual") == "down":
        return f"{queue_words(queue)}: no capacity"
    shown = [key for key in _QUEUE_KEYS if key in queue]
    is_unbiased = queue.get("bias") == 0 and queue["pressure"] is not None
    if is_unbiased and abs(queue["pressure"] - queue["backlog"]) < 1e-3:
        # They would only repeat the backlog.
        shown = [key for key in shown if key not in ("bias", "pressure")]
    return f"{queue_words(queue)}: " + ", ".join(
        f"{key.replace('_', ' ')} {_number(queue[key])}" for key in shown
    )


def _neighbour_lines(neighbour: Fields, is_routed: bool) -> Iterator[str]:
    age, queues = neighbour["age"], neighbour["queues"]
    if age is None:
        state = "nothing comes from it now"
    else:
        state = f"{counted(age, 'slot')} old"
        if is_routed:
            state = f"at least {state}"
        if not (queues or "values" in neighbour):
            state += ", all empty"
    yield f"{neighbour['name']}: {state}"
    for queue in (*queues, *neighbour.get("empty_queues", ())):
        yield f"    {_queue_line(queue)}"
    for row in neighbour.get("values", ()):
        yield f"    {entry_words(row)}"


def _tree_lines(tree: Fields) -> Iterator[str]:
    weights = [step["weight"] for step in tree["steps"] if "weight" in step]
    heading = f"{_number(tree['packets'])} packets of {tree['service']}"
    if weights:
        total = None if None in weights else sum(weights)
        heading += f", of weight {_number(total)}"
    yield heading
    for step in tree["steps"]:
        words = queue_words(step) + (f", stage {step['stage']}" if step["stage"] else "")
        if "weight" in step:
            words += f": virtual {_number(step['virtual'])}, weight {_number(step['weight'])}"
            if "price_weight" in step:
                words += f" (of which {_number(step['price_weight'])} for its price)"
            words += f", at least {counted(step['age'], 'slot')} old" if step["age"] else ""
        yield f"    {words}"


def _message_lines(messages: Sequence[Fields], slot: int, from_or_to: str) -> list[str]:
    """A line for each message that says something, and one for all the empty ones of a kind."""
    lines = []
    for kind in ("state", "data"):
        of_kind = [message for message in messages if message["kind"] == kind]
        for message in of_kind:
            if message["entries"]:
                sent_in = message.get("sent_in", slot)
                when = "" if sent_in == slot else f", sent in slot {sent_in}"
                lines.append(f"{kind.upper()} {message_words(message)} ({message['bytes']} bytes{when})")
        if empty := [message for message in of_kind if not message["entries"]]:
            neighbours = ", ".join(message[from_or_to] for message in empty)
            size = sum(message["bytes"] for message in empty)
            lines.append(f"{kind.upper()} {from_or_to} {neighbours}: empty ({size} bytes)")
    return lines
