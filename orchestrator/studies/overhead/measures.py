"""Four ways to count what an algorithm sends.

- `signalling_bytes`: what it takes to know the network's state. That is queue lengths, biases, and UCNC's
  reports and loads.
- `control_bytes`: also the routes that source routing writes on its data.
- `wire_bytes`: the control bytes, and a header for each message that exists only for control.
- `total_bytes`: the control bytes, and the labels and amounts in DATA, which every algorithm needs.
"""

from gdcnc.orchestrator.studies.rows import Row

BYTE_MEASURES = ("signalling_bytes", "control_bytes", "wire_bytes", "total_bytes")
_BYTES_PER_MBPS_MS = 125


def measure_columns(run: Row, header_bytes: int, slot_ms: float) -> Row:
    """From the columns of a run's summary. The payload is the users' traffic that is delivered in a slot."""
    if run.get("control_bytes") is None:
        return {}
    messages = run["state_messages"] + run["bias_messages"] + run["route_messages"]
    columns = {
        "signalling_bytes": run["state_bytes"] + run["bias_bytes"] + run["route_load_bytes"],
        "wire_bytes": run["control_bytes"] + header_bytes * messages,
        "total_bytes": run["control_bytes"] + run["data_bytes"],
        "control_messages": messages,
        "data_route_bytes": run["route_bytes"] - run["route_load_bytes"],
        "header_bytes": header_bytes * messages,
        "payload_bytes": run["throughput_mbps"] * slot_ms * _BYTES_PER_MBPS_MS,
    }
    return columns | shares_of_payload(run | columns)


def shares_of_payload(row: Row) -> Row:
    payload = row["payload_bytes"]
    return {f"{key}_over_payload": row[key] / payload if payload else None for key in BYTE_MEASURES}
