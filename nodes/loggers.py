"""The kinds of log line, and the structlog loggers that make them."""

import json
import logging
from collections.abc import Callable
from functools import partialmethod
from typing import Any, cast

import structlog
from structlog.processors import JSONRenderer, TimeStamper, add_log_level, format_exc_info
from structlog.typing import FilteringBoundLogger, Processor

from gdcnc.nodes.ledger import Ledger, LogEvent

LEVELS = {"debug": logging.DEBUG, "info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}
EVENTS = {
    "decision": "debug",
    "state": "debug",
    "bias": "debug",
    "toll": "debug",
    "price": "debug",
    "split": "debug",
    "doubt": "debug",
    "quickest": "debug",
    "route": "debug",
    "expired": "debug",
    "overflowed": "debug",
    "started": "info",
    "finished": "info",
    "window": "info",
    "capacity": "info",
    "down": "info",
    "up": "info",
    "neighbour": "info",
    "next_hop": "info",
    "reach": "info",
    "range": "info",
    "late": "warning",
    "dropped": "warning",
    "failed": "error",
    "stopped": "error",
}
"""Each kind of line, and its level."""

_OWN_KEYS = ("node", "slot", "first_slot", "level", "timestamp")
_encode = json.JSONEncoder(default=repr).encode  # json.dumps would make an encoder for each line.


def _to_json(line: dict[str, Any], **_: Any) -> str:
    """A custom policy may log any value."""
    try:
        return _encode(line)
    except (TypeError, ValueError):  # A dictionary has keys that JSON cannot have, or holds itself.
        return _encode(
            {key: repr(each) if isinstance(each, dict | list | tuple) else each for key, each in line.items()}
        )


_AS_JSON: list[Processor] = [add_log_level, TimeStamper(fmt="iso"), JSONRenderer(_to_json)]


def _logger(output: object, processors: list[Processor], level: str) -> FilteringBoundLogger:
    """It takes nothing from structlog's global configuration, which belongs to the user's program."""
    logger_class = structlog.make_filtering_bound_logger(LEVELS[level])
    return cast(FilteringBoundLogger, structlog.wrap_logger(output, processors, logger_class, dict).bind())


class _Lines:
    def __init__(self, write: Callable[[str], None]) -> None:
        self.debug = self.info = self.warning = self.error = write


def json_logger(write: Callable[[str], None], level: str) -> FilteringBoundLogger:
    """`write` gets each line from this level up, as JSON with its `level` and `timestamp`."""
    return _logger(_Lines(write), _AS_JSON, level)


class _LedgerEvents:
    """Keeps a policy's lines until the end of the slot, when the node's log adds the node and the slot."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def _add(self, level: str, /, event: object = "", **fields: Any) -> None:
        """Readers of the log rely on gdcnc's own names, so a policy's use of one gets a prefix."""
        name = f"policy_{event}" if str(event) in EVENTS else str(event)
        renamed = {f"policy_{key}" if key in _OWN_KEYS else key: value for key, value in fields.items()}
        self._ledger.events.append(LogEvent(level, name, renamed))

    debug, info = partialmethod(_add, "debug"), partialmethod(_add, "info")
    warning = partialmethod(_add, "warning")
    error = critical = partialmethod(_add, "error")

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """So that a policy that keeps a bound logger is not taken to keep state."""
        return object, ()


def policy_logger(ledger: Ledger, level: str) -> FilteringBoundLogger:
    return _logger(_LedgerEvents(ledger), [format_exc_info], level)
