"""What the page shows of a run, read from its folder as that changes.

Each public method of `RunViews` answers one request of the page. `network` is what stays the same in a run,
`state` is polled for its progress, `frame` is one window, and `node` is the end of one node's log.

A live run may add to its files or cut them back between any two reads, and `--overwrite` may put another run
in the folder. So the summary and the scenario are read again whenever they have changed. The *identity* is a
hash of the scenario without its events, and tells the page when it has to draw another network.
"""

import json
import math
from bisect import bisect_right
from fractions import Fraction
from hashlib import sha256
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from gdcnc.orchestrator.errors import InputError, cause
from gdcnc.orchestrator.formats.values.geography import is_on_globe
from gdcnc.orchestrator.report.event_list import describe_events
from gdcnc.orchestrator.report.layout import place_nodes
from gdcnc.orchestrator.report.log_tail import queue_table, read_tail, short_line
from gdcnc.orchestrator.report.roles import node_roles
from gdcnc.orchestrator.report.time_series import MOST_POINTS
from gdcnc.orchestrator.results.folder.files import read_json
from gdcnc.orchestrator.results.folder.lock import is_live
from gdcnc.orchestrator.results.folder.metrics_file import Columns, MetricsFile, downsample, window_ending_at
from gdcnc.orchestrator.results.folder.reader import read_summary
from gdcnc.orchestrator.results.folder.timeline import Timeline
from gdcnc.orchestrator.results.measures.timeliness import PERCENTILES
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Steps

Json = dict[str, Any]

_LOG_LINES = 12
_MOST_EVENTS = 200


def _rounded(values: Any) -> list[float | None]:
    """To four digits, and with None for NaN, which JSON lacks."""
    floats = np.asarray(values, float).tolist()
    return [None if math.isnan(value) else float(f"{value:.4g}") for value in floats]


def _value_at(steps: Steps, slot: int) -> Fraction:
    return steps[max(bisect_right(steps, slot, key=itemgetter(0)) - 1, 0)][1]


class RunViews:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._metrics = MetricsFile(folder)
        self._stamps: dict[str, tuple[int, ...]] = {}
        self._identity = ""
        self._refresh()

    def _stamp_if_changed(self, name: str) -> tuple[int, ...] | None:
        try:
            status = (self.folder / name).stat()
        except OSError as error:
            raise InputError(
                f"{self.folder / name}: cannot be read ({cause(error)}); name a run's folder"
            ) from None
        stamp = status.st_ino, status.st_mtime_ns, status.st_size
        return None if self._stamps.get(name) == stamp else stamp

    def _refresh(self) -> None:
        if not self._stamps:
            read_summary(self.folder)  # It says best what is wrong with a folder that holds no run.
        if stamp := self._stamp_if_changed("summary.json"):
            self._summary, self._stamps["summary.json"] = read_summary(self.folder), stamp
        if stamp := self._stamp_if_changed("scenario.toml"):
            self._scenario = load(self.folder)
            written = self._scenario.document.as_written()
            self._events = describe_events(written.pop("events"))
            for service in written["services"]:
                service.pop("recorded", None)  # It grows while a run with an ingress goes.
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
        network, scenario = self._network, self._scenario
        index = {name: number for number, name in enumerate(self.names)}
        ends = [(index[link["from"]], index[link["to"]]) for link in network["links"]]
        pairs = sorted({(min(pair), max(pair)) for pair in ends})
        places = place_nodes([node["position"] for node in network["nodes"]], pairs)
        is_geographic = all(node.position and is_on_globe(node.position) for node in scenario.nodes)
        if is_geographic and not scenario.radio_pairs:
            # Away from the equator, a degree of longitude is shorter than one of latitude.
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
                    "roles": [role for role in roles if role != "copies"],
                }
                for name, place, roles in zip(self.names, places.tolist(), node_roles(network))
            ],
            "links": [
                {
                    "from": tail,
                    "to": head,
                    "radio": link["radio"],
                    "capacity": link["capacity"],
                    "directed": (link["from"], link["to"]) in one_way,
                }
                for (tail, head), link in zip(ends, network["links"])
            ],
        }

    def state(self, known_version: str) -> Json:
        """The run's progress. If the page has this version already, only the version is returned."""
        # Asked before the files are read, so that a run is never shown as ended with its end missing.
        live = is_live(self.folder)
        self._refresh()
        columns, summary = self._metrics.read(), self._summary
        done = int(columns["slot"][-1]) if columns else 0
        status = "live" if live else summary["status"]
        windows = min(len(columns.get("slot", ())), len(self._timeline) or len(self._network["series_slots"]))
        version = f"{self._identity}-{status}-{done}-{windows}-{len(self._events)}"
        if version == known_version:
            return {"version": version}
        events = [(slot, text) for slot, text in self._events if slot <= done]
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
            "largest_backlog": self._largest_backlog(columns),
            "events": events[-_MOST_EVENTS:],
            "now": self._effects_of_events(done),
        }

    def _largest_backlog(self, columns: Columns) -> float:
        """The largest backlog of a node in the window in which the network was fullest.

        The map's scale starts from it, so that a growing queue looks growing on the first way through a run.
        Searching all windows would mean reading the whole timeline.
        """
        if not columns or not len(self._timeline):
            return 0.0
        last_slot = int(columns["slot"][np.argmax(columns["backlog"])]) - 1
        fullest = self._timeline.read(self._timeline.count_up_to(last_slot), 1)
        return float(fullest["backlog"].max(initial=0))

    def _measures(self, means: Columns) -> Json:
        """Delay is Little's law within a window, which holds only roughly while backlog moves."""
        control = sum(means.get(f"{name}_bytes", 0) for name in ("state", "bias", "route"))
        # Releases up to 0.2.0 wrote 0 for bytes that were not metered.
        is_metered = control + means["data_bytes"] + means["barrier_bytes"] != 0
        kept = means["arrived"] - means.get("overflowed", 0)
        arrived = np.where(kept > 0, kept, np.nan)
        measures = {
            "delay": means["backlog"] / arrived * float(self._scenario.document.slot_ms),
            **{name: means[name] for name in ("cost", "delivered", "arrived")},
            "control": np.where(is_metered, control, np.nan),
        }
        if "overflowed" in means:
            measures["overflowed"] = means["overflowed"]
        measures |= {name: values for name, values in means.items() if name.startswith("datagram")}
        if "on_time_share" in means:
            most = (self._summary.get("optimum") or {}).get("max_on_time_share")
            measures["on_time"] = 100 * means["on_time_share"]
            measures["on_time_bound"] = np.full(len(arrived), np.nan if most is None else 100 * most)
            measures |= {name: means[f"delay_{name}_ms"] for name in PERCENTILES}
        return {"slot": means["slot"].tolist()} | {
            name: _rounded(values) for name, values in measures.items()
        }

    def _effects_of_events(self, slot: int) -> Json:
        """The nodes that are down in this slot, the links' capacities, and the sources' rates.

        A link that ever changes or is cut has two capacities: the present one, and the last above 0, to which
        the page offers to restore it.
        """
        scenario = self._scenario
        links = {}
        for number, link in enumerate(scenario.links):
            if len(link.capacity) > 1 or not _value_at(link.capacity, 0):
                working = [capacity for since, capacity in link.capacity if capacity and since <= slot]
                links[number] = [
                    float(_value_at(link.capacity, slot)),
                    float(working[-1]) if working else 0.0,
                ]
        return {
            "down": sorted(scenario.down_at(slot)),
            "links": links,
            "rates": [
                {"service": service.name, "source": source.node, "rate": float(_value_at(source.rates, slot))}
                for service in scenario.services
                for source in service.sources
                if source.recorded is None
            ],
        }

    def frame(self, window: int | None, slot: int) -> Json:
        """The window of this index or, with None, the one that holds this slot."""
        self._refresh()
        columns, network, timeline = self._metrics.read(), self._network, self._timeline
        if not columns:
            raise InputError("no window has closed yet")
        windows = min(len(timeline), len(columns["slot"]))
        if windows:
            window = min(timeline.count_up_to(slot) if window is None else window, windows - 1)
            if not len(records := timeline.read(window, 1)):
                raise InputError("the run has just taken that window back")
            end, backlog, mbps, control = records[0]
        else:  # Release 0.1.0 had no timeline. It kept some backlogs, and for links only the run's means.
            ends = network["series_slots"] or [0]
            window = min(bisect_right(ends, slot) if window is None else window, len(ends) - 1)
            end, backlog = ends[window], [(node["series"] or [0])[window] for node in network["nodes"]]
            mbps, control = [link["mbps"] for link in network["links"]], [np.nan] * len(network["links"])
        index = window_ending_at(columns, end)
        row = {name: values[index : index + 1] for name, values in columns.items()}
        return {
            "window": window,
            "first": int(end) - int(row["slots"][0]),
            "last": int(end) - 1,
            "has_links": windows > 0,
            "measures": {name: values[0] for name, values in self._measures(downsample(row, 1)).items()},
            "backlog": _rounded(backlog),
            "mbps": _rounded(mbps),
            "control": _rounded(control),
            **self._effects_of_events(int(end) - 1),
        }

    def node(self, node: int, last_slot: int) -> Json:
        file = Path(self._network["nodes"][node]["file"]).name
        lines, window = read_tail(self.folder / "logs" / f"{file}.jsonl", last_slot + 1, _LOG_LINES)
        return {"queues": queue_table(window), "lines": list(map(short_line, lines))}
