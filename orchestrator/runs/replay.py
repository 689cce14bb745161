"""Runs one node of a recorded run again from its *tape*, which holds all that it was given and sent."""

from pathlib import Path
from typing import Any

import msgpack

from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.inspection.recording import replay
from gdcnc.nodes.policies.decision import InvalidDecision
from gdcnc.orchestrator.errors import InputError, cause
from gdcnc.orchestrator.results.folder.files import file_stem_of, node_file_stems


def replay_node(folder: Path, node: str, shown_slots: range) -> dict[str, Any]:
    """Stops at the first slot that differs. `lines` has the debug log of the slots in `shown_slots`."""
    path = folder / "tapes" / f"{file_stem_of(node_file_stems(folder), node)}.msgpack"
    if not path.is_file():
        raise InputError(f"{folder}: has no recording; run it again with --record")
    result: dict[str, Any] = {
        "node": node,
        "slots": 0,
        "slots_replayed": 0,
        "decisions": 0,
        "matches": True,
        "digest": None,
        "lines": [],
    }
    try:
        with open(path, "rb") as tape:
            for slot, matches, events, digest in replay(tape):
                result |= {"slots": slot + 1, "matches": matches, "digest": f"{digest:016x}"}
                result["slots_replayed"] += 1  # Fewer, if `array` ran some.
                result["decisions"] += sum(event == "decision" for _, event, _ in events)
                if slot in shown_slots:
                    for _, event, fields in events:
                        result["lines"].append({"slot": slot, "node": node, "event": event, **fields})
                if not matches:
                    break
    except (
        OSError,
        ValueError,
        TypeError,
        LookupError,
        InvalidDecision,
        PeerError,
        msgpack.UnpackException,
    ) as error:
        raise InputError(f"{path}: cannot be replayed ({cause(error)})") from None
    return result
