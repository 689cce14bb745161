"""One node of a recorded run, run again from its tape."""

from pathlib import Path
from typing import Any

import msgpack

from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.inspection.recording import replay
from gdcnc.nodes.policies.decision import InvalidDecision
from gdcnc.orchestrator.errors import InputError, cause
from gdcnc.orchestrator.results.folder.files import file_stem_of, node_file_stems


def replay_node(folder: Path, node: str, shown: range) -> dict[str, Any]:
    """Stops at the first slot that differs. `lines` has the debug log of the slots in `shown`."""
    path = folder / "tapes" / f"{file_stem_of(node_file_stems(folder), node)}.msgpack"
    if not path.is_file():
        raise InputError(f"{folder}: has no recording; run it again with --record")
    found: dict[str, Any] = {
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
                found |= {"slots": slot + 1, "matches": matches, "digest": f"{digest:016x}"}
                found["slots_replayed"] += 1  # Fewer, if `array` ran some.
                found["decisions"] += sum(event == "decision" for _, event, _ in events)
                if slot in shown:
                    found["lines"] += [
                        {"slot": slot, "node": node, "event": e, **fields} for _, e, fields in events
                    ]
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
    return found
