"""What the user asks of an overhead study, and the combinations that are refused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.scenario.loading import SHORT_KEYS


@dataclass(frozen=True)
class Design:
    settings: Mapping[str, Any] = field(default_factory=dict)
    """They replace scenario keys, and their `slots` caps a run's length."""
    against: Sequence[str] = ()
    values: Sequence[Any] = ()
    algorithms: Sequence[str] = ()
    utilization: Sequence[Any] = ()
    seeds: int = 10
    engine: str | None = None
    header_bytes: int = 28
    has_one_network: bool = False
    """Whether all seeds share a generated network, and differ only in their arrivals."""

    def sets(self, short_key: str) -> bool:
        return short_key in self.settings or SHORT_KEYS[short_key] in self.settings

    def sets_load(self, axes: Sequence[str]) -> bool:
        return self.sets("load") or (list(axes) == ["load"] and bool(self.values))

    def check(self, axes: Sequence[str]) -> None:
        if self.values and len(axes) != 1:
            raise InputError("--values needs exactly one --against")
        for share in self.utilization:
            if type(share) not in (int, float) or not 0 < share < 1:
                raise InputError(
                    f"--utilization: {share!r} is not a share of capacity between 0 and 1, such as 0.8"
                )
        if self.utilization and self.sets_load(axes):
            raise InputError("--utilization sets the load; leave out --load, or the --values of load")
        if self.sets("tolerance") and "tolerance" in axes:
            raise InputError("--against tolerance takes its tolerances from --values; leave out --tolerance")
