"""A run that keeps a folder, through which it can be watched, changed and resumed.

`SavedRun` observes a `LiveRun` (read `results/live_run.py` first), and writes what happens. The process may
be killed between any two writes, so they are ordered to leave a folder that is true and can be resumed:

- The summary is saved every few seconds with the status `failed`. Only a run that ends says otherwise.
- A snapshot is stored with the sizes that the growing files had at its slot. Nodes reach that slot at
  different times, so each node's sizes are noted when its own state arrives.
- Snapshots can come faster than is worth writing, so the last may be only in memory. It is written when the
  run fails or is interrupted, and before an event at its slot goes into scenario.toml.
- On a roll-back the summary is saved before the files are cut, so it never claims slots that they lack.
"""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from time import monotonic

from gdcnc.channel.pcap import Captured
from gdcnc.nodes.loggers import json_logger
from gdcnc.orchestrator.errors import InputError, RunFailed, cause
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.folder.files import fresh_folder
from gdcnc.orchestrator.results.folder.snapshot_store import SnapshotStore, StoredSnapshot
from gdcnc.orchestrator.results.folder.timeline import TimelineWriter
from gdcnc.orchestrator.results.folder.traffic_files import ArrivalFiles, CaptureFile
from gdcnc.orchestrator.results.folder.writer import FileSizes, RunWriter
from gdcnc.orchestrator.results.live_run import LiveRun, SnapshotSink
from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow
from gdcnc.orchestrator.results.measures.schema import Status, Summary
from gdcnc.orchestrator.results.summary import describe_network, summarize
from gdcnc.orchestrator.runs import live_changes
from gdcnc.orchestrator.runs.measure import add_optimum
from gdcnc.orchestrator.runs.provenance import custom_policy_marks
from gdcnc.orchestrator.runs.settings import Engine, Settings

_SUMMARY_INTERVAL_S = 2.0
_SUMMARY_INTERVAL_OVER_COST = 50  # A large network saves more rarely, so that it spends at most 2% on it.
STORE_INTERVAL_S = 0.4
"""The least time between two snapshots that are written to the folder."""
_UNFINISHED = "the orchestrator had not finished when this was written"


def new_run(
    plan: Plan,
    settings: Settings,
    out: str | os.PathLike[str] | None,
    overwrite: bool = False,
    report: bool = True,
) -> "SavedRun":
    """Opens a folder for a run: `out`, or else a new one in runs/."""
    path = fresh_folder(plan.scenario.name) if out is None else Path(out)
    return SavedRun(plan, settings, RunWriter.create(path, plan.scenario, overwrite), report)


class SavedRun(SnapshotSink):
    """Whatever ends the run, the folder holds the results so far."""

    def __init__(
        self,
        plan: Plan,
        settings: Settings,
        writer: RunWriter,
        report: bool,
        stored: StoredSnapshot | None = None,
    ) -> None:
        self.path = writer.path
        self.log = json_logger(writer.add_to_own_log, "info")
        self.summary: Summary | None = None
        self.live = LiveRun(plan, [self], stored.snapshot if stored else None)
        self.on_progress: Callable[[int, int], None] = lambda done, total: None
        self.on_news: Callable[[str], None] = lambda news: None
        self._settings, self._writer, self._wants_report = settings, writer, report
        self._store = SnapshotStore(self.path, plan)
        self._timeline = TimelineWriter(self.path, plan.fabric)
        self._arrival_files = ArrivalFiles(self.path, plan.options.traffic)
        self._capture: CaptureFile | None = None
        self._starts_moved = 0
        self._policy_code = custom_policy_marks(plan.scenario.document.control.algorithm)
        self._last_snapshot = self._snapshot_on_disk = stored
        self._node_sizes: dict[int, dict[int, tuple[int, int]]] = defaultdict(dict)
        """For a snapshot that is still being taken: the sizes of log and tape, by its slot and the node."""
        self._summary_due_s = self._store_due_s = 0.0

    @property
    def resumable_from(self) -> int:
        """The slot of the last snapshot that reached the folder; 0 if there is none to go on from."""
        if not self._snapshot_on_disk or self.live.why_unsaveable:
            return 0
        return self._snapshot_on_disk.snapshot.slot

    def run(self, engine: Engine) -> Summary:
        try:
            self._cut_back()  # A resumed folder may hold slots from after its snapshot.
            self.log.info("started", slot=self.live.slot, engine=self._settings.engine)
            with self._writing():
                live_changes.open_for_requests(self.path)
                self._capture = CaptureFile(self.path) if self.live.plan.options.capture else None
            engine(self.live)
        except KeyboardInterrupt:
            self._end_early("interrupted")
            raise
        except (InputError, RunFailed) as failure:
            with suppress(RunFailed):  # If the disk is full too, the first failure is still the one to show.
                self._end_early("failed", str(failure))
            if isinstance(failure, RunFailed):
                failure.summary = dict(self.summary or {})
            raise
        except Exception as error:
            self._end_early("failed", repr(error))
            raise
        else:
            self.log.info("finished", slot=self.live.collector.slot)
            # Saved first without the optimum, since solving for that may be interrupted.
            summary = add_optimum(self._save_summary("complete"), self.live.plan.scenario)
            with self._writing():
                self._writer.save_summary(summary, describe_network(self.live.collector))
        finally:
            live_changes.close_for_requests(self.path)
            self._close_capture()
            self._writer.close()
            if self._wants_report and (self.path / "summary.json").exists():
                self._write_report()
        return summary

    def _close_capture(self) -> None:
        try:
            if self._capture:
                self._capture.close()
        except OSError as error:  # The results are saved, and matter more.
            warnings.warn(f"the capture lacks its end ({cause(error)})", stacklevel=1)

    def _end_early(self, status: Status, error: str | None = None) -> None:
        if error:
            self.log.error(status, slot=self.live.collector.slot, reason=error)
        else:
            self.log.warning(status, slot=self.live.collector.slot)
        self._save_summary(status, error)
        self._store_last_snapshot()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunFailed(f"cannot write the run folder {self.path} ({cause(error)})") from None

    def _write_report(self) -> None:
        from gdcnc.orchestrator.report.pages import write_report  # It loads matplotlib.

        self.on_news("drawing the report")
        try:
            write_report(self.path)
        except (OSError, InputError) as error:  # The results are saved, and matter more.
            warnings.warn(f"no report was made ({cause(error)}); gdcnc report makes it again", stacklevel=1)

    # What the live run reports to its sink.

    def files(self, node: int, log: bytes, tape: bytes) -> None:
        with self._writing():
            self._writer.append(node, log, tape)

    def window(self, collector: Collector, row: MetricsRow) -> None:
        with self._writing():
            self._timeline.add(collector.windows, int(row["slots"]))
            self._arrival_files.add(collector.windows)
            self._writer.add_metrics(row)
            if self._capture:
                self._capture.write_settled()
        if (
            collector.datagrams
            and (clock := collector.datagrams.real_time())
            and clock["starts_moved"] > self._starts_moved
        ):
            self._starts_moved = clock["starts_moved"]
            self.notify(
                f"by slot {collector.slot:,} the nodes had fallen behind real time, so its start was moved"
            )
        self.on_progress(collector.slot, collector.schedule.slots)
        if monotonic() >= self._summary_due_s:
            self._save_summary("failed", _UNFINISHED)

    def captured(self, datagrams: Sequence[Captured]) -> None:
        if self._capture:
            self._capture.add(datagrams)

    def notify(self, news: str) -> None:
        self.on_news(news)

    def node_saved(self, node: int, slot: int) -> None:
        self._node_sizes[slot][node] = self._writer.node_sizes[node]

    def snapshot_taken(self, run: LiveRun) -> None:
        assert run.last is not None
        by_node = [sizes for _, sizes in sorted(self._node_sizes.pop(run.slot).items())]
        self._last_snapshot = StoredSnapshot(
            run.last, FileSizes(self._writer.metrics_size, by_node), self._policy_code
        )
        if monotonic() >= self._store_due_s:
            self._store_last_snapshot()
        self.on_progress(run.slot, run.collector.schedule.slots)
        with self._writing():
            live_changes.serve_requests(self.path, run)

    def unsaveable(self, run: LiveRun) -> None:
        self._save_summary("failed", _UNFINISHED)

    def scenario_changed(self, run: LiveRun) -> None:
        self._store_last_snapshot()
        with self._writing():
            self._writer.save_scenario(run.plan.scenario)

    def rolled_back(self, run: LiveRun) -> None:
        self.log.info("rolled_back", slot=run.slot)
        self._cut_back()

    def _cut_back(self) -> None:
        self._node_sizes.clear()
        with self._writing():  # A scenario opens only with these files, and a summary says that it does.
            self._arrival_files.cut_back(self.live.collector.slot)
        self._save_summary("failed", _UNFINISHED)
        with self._writing():
            self._writer.cut_back(self._last_snapshot.sizes if self._last_snapshot else None)
            self._timeline.cut_back(self.live.slot)

    def _store_last_snapshot(self) -> None:
        if self._last_snapshot and self._last_snapshot is not self._snapshot_on_disk:
            with self._writing():
                self._store.write(self.live.plan, self._last_snapshot)
            self._snapshot_on_disk = self._last_snapshot
            self._store_due_s = monotonic() + STORE_INTERVAL_S

    def _save_summary(self, status: Status, error: str | None = None) -> Summary:
        start_s, collector = monotonic(), self.live.collector
        self.summary = summarize(collector, self._settings.engine, status, error)
        ends = {"ingress": list(self._settings.ingress), "egress": list(self._settings.egress)}
        self.summary["options"] = asdict(self._settings) | ends | {"report": self._wants_report}
        if self.live.why_unsaveable:
            self.summary["unsaveable"] = self.live.why_unsaveable
        with self._writing():
            self._writer.save_summary(self.summary, describe_network(collector))
        cost_s = monotonic() - start_s
        self._summary_due_s = monotonic() + max(_SUMMARY_INTERVAL_S, _SUMMARY_INTERVAL_OVER_COST * cost_s)
        return self.summary
