"""Where the optimum shows that the load is beyond capacity, no run is steady, however it looked."""

from collections.abc import Mapping, MutableMapping
from typing import Any


def is_beyond_capacity(optimum: Mapping[str, Any] | None) -> bool:
    """`optimum` is what `gdcnc bound` gave. If that is unknown, it is None or has only None for values."""
    return optimum is not None and optimum["exact"] is not None and optimum["min_cost"] is None


def must_grow(optimum: Mapping[str, Any] | None, overflows: bool) -> bool:
    """Where packets expire or overflow, that may bound the backlog at any load."""
    return is_beyond_capacity(optimum) and not (overflows or "max_on_time_share" in (optimum or ()))


def overrule_beyond_capacity(result: MutableMapping[str, Any], optimum: Mapping[str, Any] | None) -> None:
    """Beyond capacity a backlog grows for ever, even where it does so too slowly for the run to show."""
    if must_grow(optimum, bool(result.get("overflowed_share"))) and result["backlog_trend"] is not None:
        result.update(backlog_trend="growing", steady=False)
