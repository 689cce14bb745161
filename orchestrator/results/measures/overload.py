"""What a known capacity says about a run, whatever its backlog seemed to do."""

from collections.abc import Mapping, MutableMapping
from typing import Any


def is_beyond_capacity(optimum: Mapping[str, Any] | None) -> bool:
    """`optimum` has what `gdcnc bound` gave for the run, or nothing but None if that is not known."""
    return optimum is not None and optimum["exact"] is not None and optimum["min_cost"] is None


def overrule_beyond_capacity(result: MutableMapping[str, Any], optimum: Mapping[str, Any] | None) -> None:
    """Beyond capacity a backlog grows for ever, even where it does so too slowly for the run to show."""
    if is_beyond_capacity(optimum) and result["backlog_trend"] is not None:
        result.update(backlog_trend="growing", steady=False)
