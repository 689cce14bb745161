"""How to run a scenario: the options, checked, and the engine that they name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gdcnc.channel.faults import Faults
from gdcnc.nodes.briefing import JOIN_TIMEOUT_S, TIMEOUT_S, Options, RealTraffic
from gdcnc.nodes.gateway.places import split_end
from gdcnc.nodes.loggers import LEVELS
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.engines.array.refusals import NeedsAgents, why_not_compiled, why_not_on_arrays
from gdcnc.orchestrator.engines.dask.engine import run_on_cluster
from gdcnc.orchestrator.engines.dask.workers import check_scheduler
from gdcnc.orchestrator.engines.event_loop import run_coroutine
from gdcnc.orchestrator.engines.server import Listener, serve
from gdcnc.orchestrator.engines.sim import run_sim
from gdcnc.orchestrator.engines.snapshot_schedule import slots_between_paced_reports
from gdcnc.orchestrator.engines.supervisor import ON_NODE_LOSS
from gdcnc.orchestrator.engines.udp import run_udp
from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.plan.traffic_setup import (
    check_can_go_back,
    check_ends_on_this_machine,
    naming,
    real_traffic,
)
from gdcnc.orchestrator.results.live_run import LiveRun
from gdcnc.orchestrator.runs.planning import plan_for
from gdcnc.orchestrator.runs.provenance import node_code_check
from gdcnc.orchestrator.scenario.loading import load, with_ingresses
from gdcnc.orchestrator.scenario.network import Scenario

ENGINES = ("sim", "udp", "array")
_NODES_PER_EXTRA_TIMEOUT_S = 300
_RANGES: dict[str, tuple[float, float]] = {
    "loss": (0, 1),
    "duplicate": (0, 1),
    "reorder": (0, 1),
    "delay_ms": (0, 1e6),
    "jitter_ms": (0, 1e6),
    "timeout": (0.1, 1e6),
    "join_timeout": (0.1, 1e6),
    "fast_forward": (0, limits.SLOTS),
    "pace": (0.1, 1e9),
    "in_order_ms": (0, 10_000),
}

Engine = Callable[[LiveRun], None]
"""Runs the nodes from the last snapshot to the end."""


@dataclass(frozen=True)
class Settings:
    """How to run a scenario. None of these changes the digest of the scenario that a run saves."""

    engine: str = "sim"
    log_level: str = "info"
    track: bool = False
    record: bool = False
    loss: float = 0.0
    duplicate: float = 0.0
    reorder: float = 0.0
    delay_ms: float = 0.0
    jitter_ms: float = 0.0
    fault_seed: int | None = None
    timeout: float = TIMEOUT_S
    join_timeout: float = JOIN_TIMEOUT_S
    on_node_loss: str = "fail"
    pace: float | None = None
    fast_forward: int = 0
    workers: int | None = None
    scheduler: str | None = None
    ingress: Sequence[str] = ()
    egress: Sequence[str] = ()
    in_order_ms: float = 0.0
    capture: bool = False

    def __post_init__(self) -> None:
        for name, known in (("engine", ENGINES), ("log_level", LEVELS), ("on_node_loss", ON_NODE_LOSS)):
            if (word := str(getattr(self, name)).lower()) not in known:
                raise InputError(f"--{name.replace('_', '-')}: unknown {word!r}; {did_you_mean(word, known)}")
            object.__setattr__(self, name, word)
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if name == "pace" and value is None:
                continue
            if not isinstance(value, int | float) or not low <= value <= high:
                raise InputError(f"--{name.replace('_', '-')}: {value!r} is not between {low:g} and {high:g}")
        if not isinstance(self.fast_forward, int):
            raise InputError(f"--fast-forward: {self.fast_forward!r} is not a whole number of slots")
        if not isinstance(self.fault_seed, int | None):
            raise InputError(f"--fault-seed: {self.fault_seed!r} is not a whole number")
        if not isinstance(self.scheduler, str | None):
            raise InputError(f"--scheduler: {self.scheduler!r} is not an address")
        for name in ("track", "record", "capture"):
            if not isinstance(getattr(self, name), int | None):
                raise InputError(f"--{name}: {getattr(self, name)!r} is not True or False")
        if self.workers is not None and (
            type(self.workers) is not int or not 1 <= self.workers <= limits.NODES
        ):
            raise InputError(f"--workers: {self.workers!r} is not a count from 1 to {limits.NODES:,}")
        if (self.workers or self.scheduler) and self.engine != "udp":
            option = "--workers" if self.workers else "--scheduler"
            raise InputError(f"{option}: --engine {self.engine} is one process; use --engine udp")
        if self.on_node_loss != "fail" and self.engine != "udp":
            raise InputError(
                f"--on-node-loss: --engine {self.engine} has no process to lose; use --engine udp, or "
                "fail a node with an event or with gdcnc change"
            )
        if self.capture and self.engine != "udp":
            raise InputError(f"--capture: --engine {self.engine} sends no datagram; use --engine udp")
        self._check_real_traffic()

    def _check_real_traffic(self) -> None:
        """Paths become absolute, so that `resume` finds them from any folder."""
        for name in ("ingress", "egress"):
            texts, ends = getattr(self, name) or (), []
            for text in texts if isinstance(texts, list | tuple) else [texts]:
                with naming(f"--{name}={text}"):
                    ends.append("=".join(split_end(str(text))))
            object.__setattr__(self, name, tuple(ends))
        if self.in_order_ms and not self.egress:
            raise InputError("--in-order-ms: holds datagrams at an --egress, and there is none")
        if not self.ingress:
            return
        object.__setattr__(self, "track", True)  # A datagram goes where its last tick goes.
        replay = "; run it with the ingress first, and then its folder's scenario.toml"
        for is_asked, refusal in (
            (self.engine == "array", f"--engine array carries no real datagrams{replay}"),
            (self.record, f"--record would keep the datagrams themselves{replay}"),
            (self.fast_forward, "--fast-forward would skip real datagrams; leave it out"),
            (
                self.scheduler,
                "--scheduler picks the hosts, so an ingress has no known address; use orchestrate",
            ),
        ):
            if is_asked:
                raise InputError(refusal)

    def _real_traffic(self, scenario: Scenario) -> RealTraffic | None:
        if not (self.ingress or self.egress):
            return None
        traffic = real_traffic(scenario, self.ingress, self.egress, float(self.in_order_ms))
        if traffic.is_real_time and self.pace:
            raise InputError("--pace: with a socket, a run keeps real time; change slot_ms in its place")
        if self.on_node_loss != "fail":
            check_can_go_back(traffic, "--on-node-loss")
        return traffic

    def plan(self, scenario: Scenario) -> Plan:
        """Raises InputError if these settings cannot run that scenario."""
        seed = scenario.document.run.seed if self.fault_seed is None else self.fault_seed % 2**63
        faults = Faults(self.loss, self.duplicate, self.reorder, self.delay_ms, self.jitter_ms, seed)
        if self.fast_forward >= scenario.schedule.slots:
            raise InputError(
                f"--fast-forward: leaves none of the {scenario.schedule.slots:,} slots; lower it"
            )
        traffic = self._real_traffic(scenario)
        pace = 1000 / traffic.slot_ms if traffic and traffic.is_real_time else self.pace or 0.0
        if pace and scenario.document.run.window is None:
            # A paced run is meant to be watched, so it reports often.
            scenario = load(
                scenario,
                {"run.window": min(scenario.schedule.window, slots_between_paced_reports(pace))},
            )
        if traffic:
            scenario = with_ingresses(
                scenario, [(end.service, end.node) for end in traffic.ends if end.is_ingress]
            )
        # One pass over thousands of agents, or over their reports, takes seconds by itself.
        timeout_s = self.timeout + len(scenario.nodes) // _NODES_PER_EXTRA_TIMEOUT_S
        options = Options(
            self.log_level,
            self.track,
            self.record,
            timeout_s,
            faults,
            pace=pace,
            traffic=traffic,
            capture=bool(self.capture),
        )
        plan = plan_for(scenario, options)
        if self.engine == "array":
            self._check_array_can_run(plan)
        return plan

    def _check_array_can_run(self, plan: Plan) -> None:
        if reason := why_not_on_arrays(plan):
            raise NeedsAgents(f"--engine array {reason}; use --engine sim")
        if plan.options.faults.active or self.record or self.log_level == "debug":
            raise InputError(
                "--engine array has no agents, so no link faults, --record or debug log; use --engine sim"
            )
        if reason := why_not_compiled(plan):  # Not NeedsAgents: a study must not turn slow in silence.
            raise InputError(f"{reason}. To try it as plain Python, use --engine sim")

    def make_engine(self, plan: Plan, listener: Listener | None = None) -> Engine:
        """With a listener, the engine starts no nodes, and waits for them to join there."""
        engine = self._named_engine(plan, listener)
        if not self.fast_forward:
            return engine
        fastest_engine = run_array if array_can_stand_in(plan) else run_sim

        def after_fast_forward(run: LiveRun) -> None:
            fastest_engine(run, self.fast_forward)
            engine(run)

        return after_fast_forward

    def _named_engine(self, plan: Plan, listener: Listener | None) -> Engine:
        if listener:
            return lambda run: run_coroutine(serve(run, listener, self.on_node_loss))
        plan.fabric.notes += [
            note for note in check_ends_on_this_machine(plan) if note not in plan.fabric.notes
        ]
        if self.engine == "sim":
            return run_sim
        if self.engine == "array":
            return run_array
        code_check = node_code_check(plan.scenario.document.control.algorithm)
        process_options = code_check, self.join_timeout, self.on_node_loss, self.workers
        if scheduler := self.scheduler:
            check_scheduler(scheduler)
            return lambda run: run_on_cluster(run, *process_options, scheduler)
        if min(self.workers or limits.NODES, len(plan.scenario.nodes)) > limits.PROCESSES:
            raise InputError(
                f"--engine udp starts at most {limits.PROCESSES} processes; give fewer --workers"
            )
        return lambda run: run_udp(run, *process_options)


def run_array(run: LiveRun, until: int | None = None) -> None:
    from gdcnc.orchestrator.engines.array import driver  # It loads numba.

    driver.run_array(run, until)


def array_can_stand_in(plan: Plan) -> bool:
    """Whether `array` can run some of the slots in place of agents. It logs no single packet's steps."""
    return not (plan.options.traced_packet or why_not_on_arrays(plan) or why_not_compiled(plan))
