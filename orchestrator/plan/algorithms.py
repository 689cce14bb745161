"""Each algorithm as a row of one table."""

from typing import Literal, NamedTuple

from gdcnc.nodes.policies.registry import added_policies
from gdcnc.orchestrator.errors import InputError, nearest


class Algorithm(NamedTuple):
    choices: Literal["all", "trees", "unicast", "one route"]
    bias: Literal["none", "steps", "cost to go"] = "none"
    policy: str = "backpressure"

    @property
    def is_source_routed(self) -> bool:
        return self.policy in ("ucnc", "edspa")


ALGORITHMS = {
    "gdcnc": Algorithm("all"),
    "gdcnc-r": Algorithm("trees"),
    "egdcnc": Algorithm("all", "steps"),
    "egdcnc-r": Algorithm("trees", "steps"),
    "dcnc": Algorithm("unicast"),
    "edcnc": Algorithm("unicast", "steps"),
    "guided": Algorithm("all", "cost to go"),
    "guided-r": Algorithm("trees", "cost to go"),
    "ucnc": Algorithm("all", policy="ucnc"),
    "edspa": Algorithm("one route", policy="edspa"),
}


def algorithm_named(name: str) -> Algorithm:
    if name in ALGORITHMS:
        return ALGORITHMS[name]
    try:
        added = added_policies()
    except LookupError as error:
        raise InputError(str(error)) from None
    if name not in added:
        raise InputError(
            f"control.algorithm: unknown algorithm {name!r}; {nearest(name, [*ALGORITHMS, *added])}"
        )
    return Algorithm("all", policy=name)
