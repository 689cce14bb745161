"""How often the test of steadiness errs, as the table of docs/run-folder.md.

The truth comes from the linear program. Beyond capacity no run is steady. Below it, `adaptive` keeps every
queue bounded and has no pile to fill. The runs here are never told their capacity, so this measures the test
by itself: where gdcnc knows the capacity, it calls no run beyond it steady.
"""

from collections import Counter, defaultdict
from itertools import product
from typing import Any

from networks import DOZEN, drawn

import gdcnc
from gdcnc.orchestrator.studies.jobs import run_job
from gdcnc.orchestrator.studies.workers import Workers, run_jobs

_SLOTS = 40_000
_SHARES_OF_CAPACITY = 0.5, 0.8, 0.95, 1.01, 1.03, 1.2
_ARRIVALS: dict[str, dict[str, Any]] = {
    "Poisson": {"arrivals": "poisson"},
    "on and off for 50 slots": {"arrivals": "onoff", "on_slots": 50, "off_slots": 50},
    "on and off for 500 slots": {"arrivals": "onoff", "on_slots": 500, "off_slots": 500},
}
_SENSOR_LINK_MBPS = 0.1


def scenario_at(raw: dict[str, Any], large_load: float, sensor_share: float) -> dict[str, Any]:
    """The network's own services at this load, and a small one that has a thin link to itself."""
    large = [
        service | {"sources": {node: rate * large_load for node, rate in service["sources"].items()}}
        for service in raw["services"]
    ]
    gateway = raw["nodes"][0]["name"]
    small = {
        "name": "sensor",
        "sources": {"sensor": sensor_share * _SENSOR_LINK_MBPS},
        "destinations": [gateway],
    }
    return raw | {
        "nodes": [*raw["nodes"], {"name": "sensor"}],
        "links": [*raw["links"], {"from": "sensor", "to": gateway, "capacity": _SENSOR_LINK_MBPS}],
        "services": [*large, small],
        "packet_bits": 100,
    }


def main() -> None:
    cells, jobs = [], []
    for network in DOZEN:
        raw = drawn(*network) | {"control": {"algorithm": "adaptive"}}
        capacity = gdcnc.bound(raw)["max_load"]
        # In half of the runs it is the small service that comes near capacity, or passes it.
        for traffic, share, is_sensor_loaded in product(_ARRIVALS, _SHARES_OF_CAPACITY, (False, True)):
            large_share, sensor_share = (0.5, share) if is_sensor_loaded else (share, 0.5)
            loaded = scenario_at(raw, large_share * capacity, sensor_share)
            loaded["services"] = [service | _ARRIVALS[traffic] for service in loaded["services"]]
            cells.append((traffic, share))
            # Runs with one seed would give the small service the same arrivals, and so err together.
            jobs.append(run_job(gdcnc.load(loaded, slots=_SLOTS, seed=len(jobs) + 1)))
    verdicts: dict[tuple[str, float], Counter[str]] = defaultdict(Counter)
    for cell, summary in zip(cells, run_jobs(jobs, Workers(), None)):
        verdicts[cell]["steady"] += summary["steady"]
        verdicts[cell]["growing"] += summary["backlog_trend"] == "growing"
    print(f"Of {2 * len(DOZEN)} runs in each cell, those called steady / growing\n")
    print("| share of capacity |", " | ".join(f"{share:.0%}" for share in _SHARES_OF_CAPACITY), "|")
    print("|---" * (len(_SHARES_OF_CAPACITY) + 1) + "|")
    for traffic in _ARRIVALS:
        counts = [verdicts[traffic, share] for share in _SHARES_OF_CAPACITY]
        print(f"| {traffic} |", " | ".join(f"{each['steady']} / {each['growing']}" for each in counts), "|")


if __name__ == "__main__":
    main()
