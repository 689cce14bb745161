"""All that is computed before slot 0, and the part of it that each node may know: its briefing.

The costly parts are computed on first use, since an algorithm needs only some of them.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.briefing import ITSELF, TICKS_PER_PACKET, Briefing, Neighbour, Options, Outage
from gdcnc.nodes.plain_data import pack_plain
from gdcnc.nodes.policies.backpressure.queues import BackpressureBriefing, Chances, NudgeSetup, QueueSetup
from gdcnc.nodes.policies.timely.setup import TimelyBriefing
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.plan.adaptive_setup import learning_setup
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.plan.arrival_notes import notes_on_arrivals
from gdcnc.orchestrator.plan.eta_notes import notes_on_eta
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.queue_table import Queues, build_queues, check_destinations
from gdcnc.orchestrator.plan.scales import eta_for, exact_eta_for, scales_for
from gdcnc.orchestrator.plan.timely_setup import timely_setup
from gdcnc.orchestrator.scenario.loading import naming_the_file
from gdcnc.orchestrator.scenario.network import Scenario

if TYPE_CHECKING:
    from gdcnc.orchestrator.plan.routing_setup import RoutingSetup

_DEFAULT_OPTIONS = Options()
_REUSED_PROPERTIES = ("queues", "bias", "_packed_table")


class Plan:
    def __init__(
        self, scenario: Scenario, options: Options = _DEFAULT_OPTIONS, earlier: "Plan | None" = None
    ) -> None:
        """`earlier` is the plan of a live run before events were added to it. Its set-up is reused."""
        self.scenario, self.options = scenario, options
        self.fabric = Fabric(scenario)
        self.chances: Sequence[Sequence[Chances]] = ()
        """By node, for `stationary`. They come from the linear program, so `runs/planning.py` sets them."""
        self.sources = [
            (index, source) for index, service in enumerate(scenario.services) for source in service.sources
        ]
        """Every source of the scenario, with the index of its service."""
        if earlier:
            self._reuse_setup(earlier)
        with naming_the_file(scenario.origin.label):
            self.algorithm = algorithm_named(scenario.document.control.algorithm)
            check_destinations(self.fabric, self.algorithm)
            if self.algorithm.is_stationary and scenario.radio_pairs:
                raise InputError(
                    "control.algorithm: stationary is for wired networks, and this one has radio"
                )
            self._check_store()
            self.rule_values = rule_values(scenario)
            self.timely = timely_setup(self.fabric, self.algorithm) if self.algorithm.is_timely else None
            if not self.algorithm.is_source_routed:
                _ = self.queues  # A table that is too large is refused now, with the file's name.
            learns = self.algorithm.bias == "learned"
            self.learning = learning_setup(self.fabric, self.algorithm) if learns else None
            """What an algorithm that learns its bias is told; None for the others."""
            if self.algorithm.steering:
                _ = self.nudge_setup  # What it refuses also gets the file's name.

    def _check_store(self) -> None:
        """That the algorithm can keep its packets as the scenario asks."""
        scenario, name = self.scenario, self.scenario.document.control.algorithm
        if self.serves_newest and scenario.has_deadlines:
            raise InputError(
                'control.order: a queue with a deadline serves the oldest first; leave "lifo" out'
            )
        if self.serves_newest and self.algorithm.is_source_routed:
            raise InputError(f'control.order: "lifo" is for backpressure, and {name} has an order of its own')
        for is_asked, key, lack, feature in (
            (scenario.has_deadlines, "deadline_ms", "keeps no ages of packets", "deadlines"),
            (scenario.has_buffers, "buffer", "has queues of its own", "buffers"),
            (self.options.traffic, "--ingress", "does not report which ticks it moves", "real traffic"),
            (self.serves_newest, "control.order", "has queues of its own", '"lifo"'),
        ):
            if is_asked and not self.algorithm.has_store:
                raise InputError(
                    f"{key}: the policy {name!r} {lack}; make it a class that derives from "
                    f"gdcnc.Backpressure, gdcnc.Adaptive or gdcnc.Ucnc, or leave {feature} out"
                )

    @property
    def serves_newest(self) -> bool:
        return self.scenario.document.control.order == "lifo"

    def _reuse_setup(self, earlier: "Plan") -> None:
        self.fabric.notes, self.chances = earlier.fabric.notes, earlier.chances
        for name in _REUSED_PROPERTIES:
            if name in vars(earlier):  # That is where a cached property keeps its value, once it has one.
                setattr(self, name, getattr(earlier, name))

    @property
    def notes(self) -> list[str]:
        """Warnings for the user."""
        on_control = notes_on_options(self.scenario) + notes_on_eta(self.fabric)
        if self.algorithm.rule and (refusal := self.algorithm.rule.refusal()):
            on_control.append(
                f"this rule runs only as plain Python ({refusal}). Its runs repeat only if it keeps no state "
                "and draws no random numbers of its own"
            )
        return (
            self.scenario.notes
            + self.fabric.notes
            + on_control
            + self._deadline_notes
            + notes_on_arrivals(self.fabric, self.options.traffic)
        )

    @cached_property
    def _deadline_notes(self) -> list[str]:
        if not self.scenario.has_deadlines:
            return []
        from gdcnc.orchestrator.plan.deadline_notes import notes_on_deadlines  # It loads networkx.

        return list(notes_on_deadlines(self.fabric))

    @cached_property
    def eta(self) -> float:
        return eta_for(self.fabric, self.algorithm)

    @cached_property
    def nudge_setup(self) -> NudgeSetup | None:
        if not (steering := self.algorithm.steering):
            return None
        if not self.eta:
            raise InputError("control.eta: nudges are measured in it, so it must be above 0")
        layers = self.fabric.layers
        needed = max(map(len, self.fabric.owned)), len(layers)
        shape = steering.shape or needed
        if shape[0] < needed[0] or shape[1] < needed[1]:
            raise InputError(
                f"shape: this scenario needs {needed}, for the resources of a node and the layers, and has "
                f"{shape}; give shape= the most that any scenario needs"
            )
        if len(self.fabric.owned) * shape[0] * shape[1] > limits.CELLS:
            raise InputError(f"shape: nodes x resources x layers may be at most {limits.CELLS:,}")
        sizes = self.learning.packet_sizes(layers) if self.learning else [1.0] * len(layers)
        return NudgeSetup(self.eta, sizes, shape)

    @cached_property
    def tolerance(self) -> Fraction:
        """By how many packets a queue may change before that is advertised."""
        control = self.scenario.document.control
        if control.tolerance is not None:
            return control.tolerance
        return self.algorithm.defaults.tolerance_etas * exact_eta_for(self.fabric, self.algorithm)

    @property
    def fills(self) -> bool:
        """Whether a backpressure slot has a second round, in which resources serve further queues."""
        written = self.scenario.document.control.fill
        return self.algorithm.weighs_queues and (self.algorithm.defaults.fill if written is None else written)

    @cached_property
    def tolerance_ticks(self) -> list[int]:
        """The tolerance in each layer's ticks."""
        if not (scales := scales_for(self.fabric, self.algorithm)):
            return self.fabric.ticks_in(self.tolerance)
        # A tick is a fixed share of a source packet, so under `tempo` a service's stages have the same.
        ticks = self.tolerance * TICKS_PER_PACKET / Fraction(max(scales))
        return [min(int(ticks * Fraction(scales[each.service])), limits.TICKS) for each in self.fabric.layers]

    @cached_property
    def queues(self) -> Queues:
        """The table of queues and choices, for the backpressure family."""
        return build_queues(self.fabric, self.algorithm)

    @cached_property
    def bias(self) -> NDArray[np.float64] | None:
        """The fixed bias, indexed [node, queue]; None if the algorithm has none."""
        if self.algorithm.bias in ("none", "learned"):
            return None
        from gdcnc.orchestrator.plan.bias import cost_to_go, fewest_steps  # It loads scipy.

        if self.algorithm.bias == "steps":
            return fewest_steps(self.fabric, self.queues)
        return cost_to_go(self.fabric, self.queues)

    @cached_property
    def routing_setup(self) -> "RoutingSetup":
        """For UCNC and EDSPA."""
        from gdcnc.orchestrator.plan.routing_setup import RoutingSetup  # It loads networkx.

        V = float(self.scenario.document.control.V) if self.algorithm.prices_routes else 0.0
        return RoutingSetup(self.fabric, self.algorithm.policy == "ucnc", self.tolerance, V)

    @property
    def reach_hops(self) -> int:
        """How far away the state behind a decision can be."""
        if self.algorithm.is_source_routed:
            return self.routing_setup.reach_hops
        return 0 if self.chances else 1  # `stationary` looks at no neighbour.

    def briefing(self, node: int) -> Briefing:
        fabric, nodes, control = self.fabric, self.scenario.nodes, self.scenario.document.control
        arcs, peers = fabric.owned[node], fabric.neighbours[node]
        state_lags = tuple(fabric.lag(node, other) for other in peers)
        data_lags = tuple(fabric.lag(other, node) for other in peers)
        has_lags = any(state_lags + data_lags)
        unused_links = [arc for arc in arcs if arc.is_link and not (arc.nominal or arc.resource.is_radio)]
        outages = []
        for other, peer in ((node, ITSELF), *peers.items()):
            outages += [Outage(slot, peer, is_up) for slot, is_up in self._outages_by_node.get(other, ())]
        return Briefing(
            node=node,
            name=nodes[node].name,
            algorithm=control.algorithm,
            V=float(control.V),
            sends_everything=control.state == "everything",
            schedule=self.scenario.schedule,
            options=self.options,
            services=tuple(fabric.services),
            layers=tuple(fabric.layers),
            neighbours=tuple(Neighbour(other, nodes[other].name) for other in peers),
            senders=tuple(fabric.senders[node]),
            resources=tuple(arc.resource for arc in arcs),
            radio=fabric.radios[node],
            changes=tuple(sorted(change for arc in arcs for change in arc.changes)),
            policy=self.algorithm.custom_policy or self.algorithm.policy,
            policy_briefing=self._policy_briefing(node),
            unused=tuple(arc.resource.peer for arc in unused_links),
            state_lags=state_lags if has_lags else (),
            data_lags=data_lags if has_lags else (),
            outages=tuple(sorted(outages)),
            updates=self.routing_setup.updates(node) if self.algorithm.is_source_routed else (),
            policy_options=self._packed_options,
            buffer=fabric.buffers[node],
            serves_newest=self.serves_newest,
        )

    @cached_property
    def _outages_by_node(self) -> dict[int, list[tuple[int, bool]]]:
        by_node = defaultdict(list)
        for slot, node, is_up in self.scenario.outages:
            by_node[node].append((slot, is_up))
        return by_node

    def _policy_briefing(self, node: int) -> Any:
        if self.algorithm.is_source_routed:
            options = self.options
            is_inspected = options.log_level == "debug" or options.record or options.explain[:1] == (node,)
            needs_names = bool(is_inspected or self.algorithm.custom_policy)
            return self.routing_setup.briefing(node, has_names=needs_names)
        if self.timely:
            landings = [list(self.queues.landings[arc.head].items()) for arc in self.fabric.owned[node]]
            return TimelyBriefing(
                self._packed_table, landings, self.timely.cost_weight, self.timely.grains[node]
            )
        return BackpressureBriefing(
            table=self._packed_table,
            own=self._queue_setup(node),
            ahead=[self._queue_setup(arc.head) for arc in self.fabric.owned[node] if arc.is_link],
            tolerance_ticks=self.tolerance_ticks if self.tolerance else (),
            learning=self.learning,
            chances=self.chances[node] if self.chances else (),
            fills=self.fills,
            seed=self.scenario.document.run.seed % 2**64 if self.algorithm.rule else 0,
            nudging=self.nudge_setup,
        )

    @cached_property
    def _packed_options(self) -> bytes:
        options = self.scenario.document.control.options
        return pack_plain(options) if options and self.algorithm.custom_policy else b""

    @cached_property
    def _packed_table(self) -> bytes:
        return msgpack.packb(self.queues.table[:-1])  # Each node adds the last field itself.

    def _queue_setup(self, node: int) -> QueueSetup:
        bias = [] if self.bias is None else self.bias[node].tolist()
        return QueueSetup(bias, list(self.queues.landings[node].items()))


def rule_values(scenario: Scenario) -> dict[str, Any]:
    """The parameters of the scenario's rule, if it has one. Raises InputError."""
    control = scenario.document.control
    algorithm = algorithm_named(control.algorithm)
    if not (rule := algorithm.rule) or algorithm.controller:
        return {}
    parameters = rule.parameters()
    for key in control.options or ():
        if key not in parameters:
            raise InputError(
                f"control.options.{key}: rule {control.algorithm!r} has no such parameter; "
                f"{did_you_mean(key, parameters)}"
            )
    try:
        return rule.values(control.options or {})
    except ValueError as error:
        raise InputError(f"control.options.{error}") from None


def notes_on_options(scenario: Scenario) -> list[str]:
    """On the keys of `[control]` that have no meaning for the algorithm."""
    control = scenario.document.control
    algorithm, meant_for = algorithm_named(control.algorithm), {}
    if control.options and (algorithm.controller or not algorithm.custom_policy):
        meant_for["options"] = "a rule or a policy class" if algorithm.controller else "a custom policy"
    if control.fill and not algorithm.weighs_queues:
        meant_for["fill"] = "the algorithms that weigh queues by backpressure"
    for key in ("eta", "tolerance"):
        if getattr(control, key) and algorithm.is_timely:
            meant_for[key] = "the algorithms that advertise queue lengths"
    for key in ("bias_tolerance", "toll_slots"):
        if getattr(control, key) and algorithm.bias != "learned":
            meant_for[key] = "adaptive, lean and tempo"
    return [
        f"control.{key} is for {use}, and {control.algorithm} ignores it" for key, use in meant_for.items()
    ]
