"""What the page shows of a run, read from its folder as that changes."""

import json
from bisect import bisect_right
from fractions import Fraction
from hashlib import sha256
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from gdcnc.orchestrator.errors import InputError, cause
from gdcnc.orchestrator.formats.values.geography import is_on_globe
from gdcnc.orchestrator.report.event_list import in_words
from gdcnc.orchestrator.report.layout import place_nodes
from gdcnc.orchestrator.report.log_tail import brief, queue_table, read_tail
from gdcnc.orchestrator.report.roles import node_roles
from gdcnc.orchestrator.report.time_series import MOST_POINTS
from gdcnc.orchestrator.results.folder.files import read_json
from gdcnc.orchestrator.results.folder.lock import is_live
from gdcnc.orchestrator.results.folder.metrics_file import Columns, MetricsFile, downsample
from gdcnc.orchestrator.results.folder.reader import read_summary
from gdcnc.orchestrator.results.folder.timeline import Timeline
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Steps

Json = dict[str, Any]

_LOG_LINES = 12
_MOST_EVENTS = 200


def _listed(values: Any) -> list[float | None]:
    """With four digits. JSON has no NaN."""
    return [float(f"{each:.4g}") if each == each else None for each in np.asarray(values, float).tolist()]


def _at(steps: Steps, slot: int) -> Fraction:
    return steps[max(bisect_right(steps, slot, key=itemgetter(0)) - 1, 0)][1]


class RunViews:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._metrics = MetricsFile(folder)
        self._stamps: dict[str, tuple[int, ...]] = {}
        self._identity = ""
        self._refresh()

    def _is_new(self, name: str) -> tuple[int, ...] | None:
        try:
            status = (self.folder / name).stat()
        except OSError as error:
            raise InputError(
                f"{self.folder / name}: cannot be read ({cause(error)}); name a run's folder"
            ) from None
        stamp = status.st_ino, status.st_mtime_ns, status.st_size
        return None if self._stamps.get(name) == stamp else stamp

    def _refresh(self) -> None:
        """A change adds events to the scenario, and --overwrite may put another run in the folder."""
        if not self._stamps:
            read_summary(self.folder)
        if stamp := self._is_new("summary.json"):
            self._summary, self._stamps["summary.json"] = read_summary(self.folder), stamp
        if stamp := self._is_new("scenario.toml"):
            self._scenario = load(self.folder)
            written = self._scenario.document.as_written()
            self._events = in_words(written.pop("events"))
            if (identity := sha256(json.dumps(written).encode()).hexdigest()[:16]) != self._identity:
                self._open_network()
            self._identity, self._stamps["scenario.toml"] = identity, stamp

    def _open_network(self) -> None:
        self._network = network = read_json(self.folder / "network.json")
        names = [node["name"] for node in network["nodes"]]
        if names != [node.name for node in self._scenario.nodes]:
            raise InputError(
                f"{self.folder}: scenario.toml has other nodes than the run; put it back as it was"
            )
        self.names = names
        self._timeline = Timeline(self.folder, len(names), len(network["links"]))

    def network(self) -> Json:
        self._refresh()
        network, scenario, index = (
            self._network,
            self._scenario,
            {name: at for at, name in enumerate(self.names)},
        )
        ends = [(index[link["from"]], index[link["to"]]) for link in network["links"]]
        places = place_nodes(
            [node["position"] for node in network["nodes"]], sorted({(min(e), max(e)) for e in ends})
        )
        if not scenario.radio_pairs and all(
            node.position and is_on_globe(node.position) for node in scenario.nodes
        ):
            places = places.real * max(np.cos(np.radians(places.imag.mean())), 0.5) + 1j * places.imag
        one_way = {(link.tail, link.head) for link in scenario.document.links if link.directed}
        return {
            "identity": self._identity,
            "name": scenario.name,
            "algorithm": scenario.document.control.algorithm,
            "load": float(scenario.document.run.load),
            "nodes": [
                {
                    "name": name,
                    "x": place.real,
                    "y": place.imag,
                    "roles": [each for each in roles if each != "copies"],
                }
                for name, place, roles in zip(self.names, places.tolist(), node_roles(network))
            ],
            "links": [
                {"from": tail, "to": head, "radio": link["radio"], "capacity": link["capacity"]}
                | {"directed": (link["from"], link["to"]) in one_way}
                for (tail, head), link in zip(ends, network["links"])
            ],
        }

    def state(self, known: str) -> Json:
        """Only the `version`, if that is the one known."""
        live = is_live(self.folder)  # First: a run that ends now has written all by the time that it is read.
        self._refresh()
        columns, summary = self._metrics.read(), self._summary
        done = int(columns["slot"][-1]) if columns else 0
        status = "live" if live else summary["status"]
        windows = min(len(columns.get("slot", ())), len(self._timeline) or len(self._network["series_slots"]))
        version = f"{self._identity}-{status}-{done}-{windows}-{len(self._events)}"
        if version == known:
            return {"version": version}
        events = [each for each in self._events if each[0] <= done]
        return {
            "version": version,
            "identity": self._identity,
            "status": status,
            "error": None if live else summary["error"],
            "unsaveable": summary.get("unsaveable"),
            "engine": summary["engine"],
            "pace": summary.get("options", {}).get("pace"),
            "slots": self._scenario.schedule.slots,
            "done": done,
            "windows": windows,
            "series": self._measures(downsample(columns, MOST_POINTS)) if columns else {},
            "events": events[-_MOST_EVENTS:],
            "now": self._condition(done),
        }

    def _measures(self, means: Columns) -> Json:
        """Delay is Little's law within a window, which holds only roughly while backlog moves."""
        control = sum(means.get(f"{each}_bytes", 0) for each in ("state", "bias", "route"))
        # Releases up to 0.2.0 wrote 0 for bytes that were not metered.
        is_metered = control + means["data_bytes"] + means["barrier_bytes"] > 0
        arrived = np.where(means["arrived"] > 0, means["arrived"], np.nan)
        measures = {
            "delay": means["backlog"] / arrived * float(self._scenario.document.slot_ms),
            **{name: means[name] for name in ("cost", "delivered", "arrived")},
            "control": np.where(is_metered, control, np.nan),
        }
        return {"slot": means["slot"].tolist()} | {name: _listed(each) for name, each in measures.items()}

    def _condition(self, slot: int) -> Json:
        """`links` has those that an event has touched: the capacity, and the last above 0."""
        scenario = self._scenario
        return {
            "down": sorted(scenario.down_at(slot)),
            "links": {
                at: [
                    float(_at(steps, slot)),
                    float(next((v for s, v in reversed(steps) if v and s <= slot), 0)),
                ]
                for at, steps in enumerate(link.capacity for link in scenario.links)
                if len(steps) > 1 or not steps[0][1]
            },
            "rates": [
                {"service": service.name, "source": each.node, "rate": float(_at(each.rates, slot))}
                for service in scenario.services
                for each in service.sources
            ],
        }

    def frame(self, window: int | None, slot: int) -> Json:
        """A window by its place, or else the one that has this slot."""
        self._refresh()
        columns, network, timeline = self._metrics.read(), self._network, self._timeline
        if not columns:
            raise InputError("no window has closed yet")
        if is_whole := bool(count := min(len(timeline), len(columns["slot"]))):
            window = min(timeline.count_up_to(slot) if window is None else window, count - 1)
            if not len(records := timeline.read(window, 1)):
                raise InputError("the run has just taken that window back")
            end, backlog, mbps, control = records[0]
        else:  # The first release kept backlogs, and only the means of its links.
            ends = network["series_slots"] or [0]
            window = min(bisect_right(ends, slot) if window is None else window, len(ends) - 1)
            end, backlog = ends[window], [(node["series"] or [0])[window] for node in network["nodes"]]
            mbps, control = [link["mbps"] for link in network["links"]], [np.nan] * len(network["links"])
        at = min(int(np.searchsorted(columns["slot"], end)), len(columns["slot"]) - 1)
        row = {name: each[at : at + 1] for name, each in columns.items()}
        return {
            "window": window,
            "first": int(end) - int(row["slots"][0]),
            "last": int(end) - 1,
            "has_links": is_whole,
            "measures": {name: each[0] for name, each in self._measures(downsample(row, 1)).items()},
            **{
                name: _listed(each)
                for name, each in (("backlog", backlog), ("mbps", mbps), ("control", control))
            },
            **self._condition(int(end) - 1),
        }

    def node(self, node: int, last_slot: int) -> Json:
        file = Path(self._network["nodes"][node]["file"]).name
        lines, window = read_tail(self.folder / "logs" / f"{file}.jsonl", last_slot + 1, _LOG_LINES)
        return {
            "queues": window and queue_table(window["queues"]) | {"slot": window["slot"]},
            "lines": list(map(brief, lines)),
        }
