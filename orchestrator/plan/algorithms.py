"""Each algorithm as a row of one table. A custom policy takes the row of the algorithm that it extends."""

from fractions import Fraction
from types import FunctionType
from typing import Literal, NamedTuple

from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.registry import (
    BUILT_IN_POLICIES,
    POLICIES_VARIABLE,
    custom_policies,
    passed_policies,
)
from gdcnc.nodes.policies.rules.controller import NUDGED, Controller, Steering
from gdcnc.nodes.policies.rules.definition import Rule
from gdcnc.orchestrator.errors import InputError, did_you_mean

DEFAULT_ETA_SLOTS = 3


class Defaults(NamedTuple):
    """For the keys of `[control]` that a scenario leaves out."""

    eta_slots: int = DEFAULT_ETA_SLOTS
    """eta, in slots of the largest link's capacity or, under `tempo`, of the largest service's traffic."""
    tolerance_etas: Fraction = Fraction(0)
    bias_tolerance_etas: Fraction = Fraction(0)
    toll_slots: int = 50
    fill: bool = False


_ADAPTIVE = Defaults(tolerance_etas=Fraction(1, 2))
_LEAN = Defaults(2, tolerance_etas=Fraction(1), bias_tolerance_etas=Fraction(1, 2), toll_slots=200, fill=True)


class Algorithm(NamedTuple):
    choices: Literal["all", "trees", "unicast", "one route"]
    """How a packet may be split among its destinations."""
    bias: Literal["none", "steps", "cost to go", "learned"] = "none"
    policy: str = "backpressure"
    """The built-in policy that its nodes run, or that its custom policy derives from."""
    defaults: Defaults = Defaults()
    sets_doubtful_aside: bool = False
    """`lean`'s rule for a destination that may have been cut off."""
    follows_traffic: bool = False
    """`tempo`'s rules, which measure each queue by its own service's traffic."""
    prices_routes: bool = False
    """Whether a source-routed algorithm weighs prices."""
    custom_policy: str | None = None
    has_store: bool = True
    """False for a custom policy that has queues of its own, and so takes no deadline, buffer or LIFO."""
    rule: Rule | None = None
    """The custom policy itself, if it is a rule. Where weights are nudged, the rule that does that."""
    steering: Steering | None = None
    controller: Controller | None = None
    """What sets the nudges, unless an environment does."""

    @property
    def needs_agents(self) -> bool:
        return self.custom_policy is not None and self.rule is None

    @property
    def is_stationary(self) -> bool:
        return self.policy == "backpressure.stationary"

    @property
    def is_source_routed(self) -> bool:
        return self.policy in ("ucnc", "edspa")

    @property
    def is_timely(self) -> bool:
        return self.policy == "timely.values"

    @property
    def sends_state(self) -> bool:
        return not (self.is_stationary or self.policy == "edspa")

    @property
    def has_tolerance(self) -> bool:
        """Whether `control.tolerance` means anything to it."""
        return self.sends_state and not self.is_timely

    @property
    def weighs_queues(self) -> bool:
        """Whether it decides by the backpressure rule."""
        return not (self.is_stationary or self.is_source_routed or self.is_timely)


_TEMPO = Algorithm(
    "all", "learned", "backpressure.adaptive", _LEAN, sets_doubtful_aside=True, follows_traffic=True
)
ALGORITHMS = {
    "gdcnc": Algorithm("all"),
    "gdcnc-r": Algorithm("trees"),
    "egdcnc": Algorithm("all", "steps"),
    "egdcnc-r": Algorithm("trees", "steps"),
    "dcnc": Algorithm("unicast"),
    "edcnc": Algorithm("unicast", "steps"),
    "guided": Algorithm("all", "cost to go"),
    "guided-r": Algorithm("trees", "cost to go"),
    "adaptive": Algorithm("all", "learned", "backpressure.adaptive", _ADAPTIVE),
    "adaptive-r": Algorithm("trees", "learned", "backpressure.adaptive", _ADAPTIVE),
    "lean": Algorithm("all", "learned", "backpressure.adaptive", _LEAN, sets_doubtful_aside=True),
    "lean-r": Algorithm("trees", "learned", "backpressure.adaptive", _LEAN, sets_doubtful_aside=True),
    "tempo": _TEMPO,
    "tempo-r": _TEMPO._replace(choices="trees"),
    "timely": Algorithm("all", policy="timely.values"),
    "stationary": Algorithm("all", policy="backpressure.stationary"),
    "ucnc": Algorithm("all", policy="ucnc"),
    "ucnc-priced": Algorithm("all", policy="ucnc", prices_routes=True),
    "edspa": Algorithm("one route", policy="edspa"),
}
"""The first row of each policy is what a subclass of it gets, unless that names another."""

_ADDED_AFTER_FIRST_RELEASE = {
    *("adaptive", "adaptive-r", "stationary", "lean", "lean-r", "ucnc-priced"),
    *("tempo", "tempo-r", "timely"),
}
"""A custom policy may have had such a name first, and keeps it."""
_PUBLIC_BASES = {
    "backpressure": "gdcnc.Backpressure",
    "backpressure.adaptive": "gdcnc.Adaptive",
    "ucnc": "gdcnc.Ucnc",
}


def is_built_in(name: str) -> bool:
    return name in ALGORITHMS and algorithm_named(name).custom_policy is None


def algorithm_named(name: str) -> Algorithm:
    if name in passed_policies() and name in (*ALGORITHMS, *BUILT_IN_POLICIES):
        raise InputError(f"control.algorithm: {name!r} is the name of a built-in algorithm; rename yours")
    if name in ALGORITHMS and name not in _ADDED_AFTER_FIRST_RELEASE:
        return ALGORITHMS[name]
    try:
        custom = custom_policies()
    except LookupError as error:
        raise InputError(str(error)) from None
    if isinstance(policy := custom.get(name), Controller):
        base = _base_for(f"controller {name!r}", policy.extends)
        return base._replace(custom_policy=name, rule=NUDGED, steering=policy.steering, controller=policy)
    if isinstance(policy, Rule):
        if policy.memory and not policy.update:
            raise InputError(
                f"rule {name!r} has a memory, and no function under @{policy.__name__}.after_slot"
            )
        return _base_for(f"rule {name!r}", policy.extends)._replace(custom_policy=name, rule=policy)
    if policy is not None:
        has_store = getattr(getattr(policy, "func", policy), "has_store", False)
        return _algorithm_extended_by(name, policy)._replace(custom_policy=name, has_store=has_store)
    if name not in ALGORITHMS:
        advice = did_you_mean(name, [*custom, *ALGORITHMS])
        if not advice.endswith("?"):
            advice += f"; for one of your own, name its module in {POLICIES_VARIABLE}"
        raise InputError(f"control.algorithm: unknown algorithm {name!r}; {advice}")
    return ALGORITHMS[name]


def _base_for(subject: str, extends: str) -> Algorithm:
    bases = [each for each, algorithm in ALGORITHMS.items() if algorithm.weighs_queues]
    if extends not in bases:
        raise InputError(
            f"{subject} extends {extends!r}, which is no built-in form of backpressure; "
            f"{did_you_mean(str(extends), bases)}"
        )
    return ALGORITHMS[extends]


def _algorithm_extended_by(name: str, policy: type[Policy]) -> Algorithm:
    policy_class = getattr(policy, "func", policy)  # It may be a functools.partial of a class.
    if not (isinstance(policy_class, type) and issubclass(policy_class, Policy)):
        if isinstance(policy, FunctionType) and policy.__code__.co_varnames[:1] == ("move",):
            raise InputError(f'policy {name!r}: a rule needs the line @gdcnc.rule(extends="...") above it')
        if callable(policy):  # A function that makes a policy says nothing of its base.
            return ALGORITHMS["gdcnc"]
        raise InputError(
            f"policy {name!r}: POLICIES must give a rule or a class, such as one of gdcnc.Backpressure"
        )
    bases = {base: kind for kind, base in BUILT_IN_POLICIES.items()}
    kind = bases.get(policy_class.built_in_base(), "backpressure")
    of_its_kind = [each for each, algorithm in ALGORITHMS.items() if algorithm.policy == kind]
    extends = policy_class.extends
    if extends is None:
        return ALGORITHMS[of_its_kind[0]]
    if extends in of_its_kind:
        return ALGORITHMS[extends]

    refusal = f"policy {name!r} extends {extends!r}"
    if not isinstance(extends, str) or extends not in ALGORITHMS:
        raise InputError(
            f"{refusal}, which is no built-in algorithm; {did_you_mean(str(extends), of_its_kind)}"
        )
    needed_base = _PUBLIC_BASES.get(ALGORITHMS[extends].policy)
    cure = f"subclass {needed_base}, or" if needed_base else f"{extends} has no class to subclass, so"
    raise InputError(
        f"{refusal}, which is of another kind than its base class, {policy_class.built_in_base().__name__}; "
        f"{cure} extend one of {', '.join(of_its_kind)}"
    )
