"""Log lines and messages in words, for people. A change begins in capitals, so that it stands out."""

import json
from collections.abc import Callable, Mapping
from time import monotonic
from typing import Any

_WINDOW_GAP_S = 5.0
_NEIGHBOURS_NAMED = 3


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
        quickest = f", quickest {entry['quickest']}" if "quickest" in entry else ""
        return f"{queue_words(entry)} bias {short(entry['bias'])}, steps {entry['steps']}{quickest}"
    if "worth" in entry:
        stairs = [f"{stair['value']:.3f} from {stair['slots_left']}" for stair in entry["worth"]]
        if stairs:
            stairs[0] += " slot left" if entry["worth"][0]["slots_left"] == 1 else " slots left"
        return f"{queue_words(entry)} is worth {', '.join(stairs) or 'nothing'}"
    if "cut_off" in entry:
        return f"{queue_words(entry)} has no way"
    if "load" in entry:
        return f"load {short(entry['load'])} on {queue_words(entry)}"
    age = f" at age {entry['age']}" if "age" in entry else ""
    return f"{short(entry['packets'])} packets of {queue_words(entry)}{age}"


def message_words(message: Mapping[str, Any]) -> str:
    return f"{message['from']} to {message['to']}: " + "; ".join(map(entry_words, message["entries"]))


def captured_words(message: Mapping[str, Any]) -> str:
    """A line of `gdcnc decode`."""
    words = f"{message_words(message)}{'' if message['entries'] else 'empty'} ({message['bytes']} bytes)"
    if "datagrams" in message:
        words += f", with {message['datagrams']} datagram(s) ({message['payload_bytes']} bytes)"
    return printable(
        f"{message['time_s']:10.6f}  slot {message['slot']}  {message['kind'].upper():5} {words}"
    )


def details(line: Mapping[str, Any]) -> str:
    if line["event"] == "state" and "entries" in line:
        return message_words(line)
    fields = {k: v for k, v in line.items() if k not in ("slot", "node", "event", "level", "timestamp")}
    return " ".join(f"{key}={short(value)}" for key, value in fields.items())


def slots_of(line: Mapping[str, Any]) -> str:
    """A window's first and last slot, or the slot of any other line. It is empty for a line that has none."""
    if "first_slot" in line:
        return f"{line['first_slot']}-{line['slot']}"
    return str(line.get("slot", ""))


def line_words(line: Mapping[str, Any]) -> str:
    """A sentence for a line of the default level. Any other line keeps all its keys and values."""
    try:
        words = _sentence(line)
    except (LookupError, TypeError, ValueError):  # A custom policy logs its own event of the same name.
        words = None
    return words or f"{line['event']} {details(line)}".rstrip()


def _sentence(line: Mapping[str, Any]) -> str | None:
    match line["event"]:
        case "started":
            neighbours = ", ".join(line["neighbours"]) or "none"
            return f"started, running {line['algorithm']}; neighbours: {neighbours}"
        case "finished":
            return f"finished, with the digest {line['digest']}"
        case "window":
            return _window_words(line)
        case "capacity":
            return _capacity_words(line)
        case "expired" | "overflowed" if "destination" in line:
            whose, why = f"{line['service']} for {line['destination']}", line.get("reason")
            return f"{line['event']} {_amount(line['packets'])} of {whose}" + (f": {why}" if why else "")
        case "expired" | "overflowed" if "service" not in line:
            return f"{line['event']} {_amount(line['packets'])} more, for other destinations"
        case "late":
            return f"LATE: {line['late_ms']:.0f} ms behind real time, so the node has moved its start"
        case "down":
            return "DOWN: this node has failed, and its queues are lost"
        case "up":
            return "UP: this node is back, with empty queues"
        case "neighbour":
            return f"NEIGHBOUR BACK: {line['to']}" if line["up"] else f"NEIGHBOUR LOST: {line['to']} is down"
        case "range" if line["in_range"]:
            return f"NEIGHBOUR BACK: {line['to']} is in radio range since slot {line['since']}"
        case "range":
            return f"NEIGHBOUR LOST: {line['to']} is out of radio range since slot {line['since']}"
        case "next_hop":
            before = f", in place of {line['was']}" if "was" in line else ""
            return f"MAIN NEXT HOP: {line['to']} ({line['share']:.0%}) since slot {line['since']}{before}"
        case "reach":
            news = "IN REACH: knows a way again" if line["reachable"] else "OUT OF REACH: knows no way"
            return f"{news} to {', '.join(line['destinations'])} since slot {line['since']}"
    return None


def _capacity_words(line: Mapping[str, Any]) -> str:
    if line["to"] is None:
        return f"CAPACITY: the processor now has {short(line['capacity'])} GHz"
    if not line["capacity"]:
        return f"CAPACITY: the link to {line['to']} is cut"
    return f"CAPACITY: the link to {line['to']} now carries up to {short(line['capacity'])} packets a slot"


def _window_words(line: Mapping[str, Any]) -> str:
    """In the order in which a packet passes through a node. What is 0 is left out."""
    parts = [
        _count_words(line, "arrived"),
        _flow_words("received", "from", line.get("received_from", {})),
        _count_words(line, "processed"),
        _count_words(line, "copied"),
        _flow_words("sent", "to", line.get("sent_to", {})),
        _count_words(line, "delivered"),
        _count_words(line, "lost"),
        _count_words(line, "overflowed"),
        _count_words(line, "expired"),
    ]
    if expiries := line.get("expiries"):
        largest, mostly = expiries[0], "mostly " if len(expiries) > 1 else ""
        parts[-1] += f" ({mostly}{largest['service']}: {largest['reason']})"
    said = [part for part in (*parts, _datagram_words(line.get("datagrams", {}))) if part]
    if not line.get("up", True):
        return "; ".join([*said, "down"])
    # Without `sent_to`, as in the logs of release 0.2.0, a node that only forwards would seem idle.
    if "sent_to" in line and not (said or line["pending"]):
        return "idle"
    if "waiting" in line:
        return "; ".join([*said, f"waiting {_amount(line['waiting'])}"])
    return "; ".join([*said, f"waiting {_amount(line['pending'])} copies"])


def _datagram_words(news: Mapping[str, Any]) -> str:
    words = [f"{news[key]} {key}" for key in ("arrived", "reordered") if news.get(key)]
    if news.get("delivered"):
        words.append(f"{news['delivered']} delivered after {news['delay_ms']:.0f} ms")
    words += [f"{count} dropped ({cause})" for cause, count in news.get("dropped", {}).items()]
    return f"datagrams: {', '.join(words)}" if words else ""


def _count_words(line: Mapping[str, Any], key: str) -> str:
    return f"{key} {_amount(line[key])}" if line.get(key) else ""


def _flow_words(verb: str, preposition: str, packets_by_neighbour: Mapping[str, float]) -> str:
    flows = sorted(packets_by_neighbour.items(), key=lambda flow: -flow[1])
    if len(flows) > _NEIGHBOURS_NAMED + 1:
        rest = [packets for _, packets in flows[_NEIGHBOURS_NAMED:]]
        flows[_NEIGHBOURS_NAMED:] = [(f"{len(rest)} others", sum(rest))]
    listed = ", ".join(f"{_amount(packets)} {preposition} {name}" for name, packets in flows)
    return f"{verb} {listed}" if flows else ""


def _amount(packets: float) -> str:
    """Traffic is a fluid, so a small amount need not be whole."""
    return f"{packets:.0f}" if packets >= 10 else f"{packets:.2g}"


class TextEcho:
    """Prints a node's log in words. It shows a window only now and then, since there may be many a second."""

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
        slots = f"slot {slots_of(line)}: " if "slot" in line else ""
        self._show(printable(node + slots + line_words(line)))
