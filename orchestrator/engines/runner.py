"""One run from start to finish: options checked, folder claimed, engine driven, results kept."""

import math
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from gdcnc.channel.faults import Faults
from gdcnc.nodes.briefing import JOIN_TIMEOUT_S, TIMEOUT_S, Options
from gdcnc.nodes.log import LEVELS
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.engines.sim import run_sim
from gdcnc.orchestrator.engines.udp import run_udp
from gdcnc.orchestrator.errors import InputError, RunFailed, nearest
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.collector import Collector, Observer
from gdcnc.orchestrator.results.folder import RunWriter, fresh_folder
from gdcnc.orchestrator.results.summary import describe_network, summarize
from gdcnc.orchestrator.scenario.network import Scenario

ENGINES = ("sim", "udp", "array")
_SAVE_INTERVAL_S = 2.0
_UNFINISHED = "the orchestrator had not finished when this was written"

Engine = Callable[[Collector], None]


@dataclass(frozen=True)
class Settings:
    """How to run a scenario. None of these changes its digest."""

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

    def __post_init__(self) -> None:
        for name, known in (("engine", ENGINES), ("log_level", LEVELS)):
            if (value := getattr(self, name)) not in known:
                raise InputError(
                    f"--{name.replace('_', '-')}: unknown {value!r}; {nearest(str(value), known)}"
                )
        ranges: dict[str, tuple[float, float]] = {
            "loss": (0, 1),
            "duplicate": (0, 1),
            "reorder": (0, 1),
            "delay_ms": (0, 1e6),
        }
        ranges |= {"jitter_ms": (0, 1e6), "timeout": (0.1, 1e6), "join_timeout": (0.1, 1e6)}
        for name, (low, high) in ranges.items():
            value = getattr(self, name)
            if not isinstance(value, int | float) or math.isnan(value) or not low <= value <= high:
                raise InputError(f"--{name.replace('_', '-')}: {value!r} is not between {low:g} and {high:g}")

    def plan(self, scenario: Scenario) -> Plan:
        seed = scenario.document.run.seed if self.fault_seed is None else self.fault_seed % 2**63
        faults = Faults(self.loss, self.duplicate, self.reorder, self.delay_ms, self.jitter_ms, seed)
        plan = Plan(scenario, Options(self.log_level, self.track, self.record, self.timeout, faults))
        if self.engine == "array":
            if not fits_array(scenario):
                raise InputError("--engine array runs only the backpressure family; use --engine sim")
            if faults.active or self.track or self.record or self.log_level == "debug":
                raise InputError(
                    "--engine array has no agents, so no link faults, --track, --record or debug log; "
                    "use --engine sim"
                )
        return plan

    def driver(self, plan: Plan) -> Engine:
        if self.engine == "array":
            from gdcnc.orchestrator.engines.array import run_array  # It loads numba.

            return run_array
        if self.engine == "sim":
            return run_sim
        if len(plan.scenario.nodes) > limits.PROCESSES:
            raise InputError(
                f"--engine udp starts at most {limits.PROCESSES} node processes; use --engine sim"
            )
        return partial(run_udp, join_timeout_s=self.join_timeout)


def fits_array(scenario: Scenario) -> bool:
    return algorithm_named(scenario.document.control.algorithm).policy == "backpressure"


def measure(scenario: Scenario, settings: Settings, observers: Sequence[Observer] = ()) -> dict[str, Any]:
    """A run's summary, with no folder."""
    collector = Collector(settings.plan(scenario), observers)
    try:
        settings.driver(collector.plan)(collector)
    except RunFailed as failure:
        failure.summary = summarize(collector, settings.engine, "failed", str(failure))
        raise
    return summarize(collector, settings.engine, "complete")


class SavedRun(Observer):
    """A run that keeps a folder. Whatever ends it, the folder holds the results so far."""

    def __init__(
        self,
        plan: Plan,
        engine: str,
        out: str | os.PathLike[str] | None,
        overwrite: bool = False,
        report: bool = True,
    ) -> None:
        self.path = fresh_folder(plan.scenario.name) if out is None else Path(out)
        self.summary: dict[str, Any] = {}
        self._plan, self._engine, self._reports = plan, engine, report
        self._writer = RunWriter(self.path, plan.scenario.document.as_written(), overwrite)
        self._save_at_s = 0.0
        self._progress: Callable[[int, int], None] | None = None

    def run(self, engine: Engine, progress: Callable[[int, int], None] | None = None) -> dict[str, Any]:
        self._progress = progress
        collector = Collector(self._plan, [self])
        try:
            self._save(collector, "failed", _UNFINISHED)
            engine(collector)
        except KeyboardInterrupt:
            self._save(collector, "interrupted")
            raise
        except RunFailed as failure:
            failure.summary = self._save(collector, "failed", str(failure))
            raise
        except Exception as error:
            self._save(collector, "failed", repr(error))
            raise
        else:
            self._save(collector, "complete")
            add_optimum(self.summary, self._plan.scenario)
            self._writer.save(self.summary, describe_network(collector))
        finally:
            self._writer.close()
            if self._reports:
                self._report()
        return self.summary

    def _report(self) -> None:
        from gdcnc.orchestrator.report.pages import write_report  # It loads matplotlib.

        try:
            write_report(self.path)
        except (OSError, InputError) as error:  # The results are saved, and matter more.
            warnings.warn(f"no report was made ({error}); gdcnc report makes it again", stacklevel=1)

    def files(self, node: int, log: bytes, tape: bytes) -> None:
        self._writer.append(node, log, tape)

    def window(self, collector: Collector, row: dict[str, float]) -> None:
        self._writer.add_metrics(row)
        if self._progress:
            self._progress(collector.slot, collector.schedule.slots)
        if monotonic() >= self._save_at_s:
            self._save(collector, "failed", _UNFINISHED)

    def _save(self, collector: Collector, status: str, error: str | None = None) -> dict[str, Any]:
        start_s = monotonic()
        self.summary = summarize(collector, self._engine, status, error)
        self._writer.save(self.summary, describe_network(collector))
        self._save_at_s = monotonic() + max(_SAVE_INTERVAL_S, 50 * (monotonic() - start_s))
        return self.summary


def add_optimum(summary: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    from gdcnc.orchestrator.studies.optimum import quick_optimum  # It loads scipy.

    summary["optimum"] = quick_optimum(scenario)
    return summary
