"""The keys of summary.json. docs/run-folder.md says what each means."""

from typing import Any, Literal, NotRequired, TypedDict

Status = Literal["complete", "failed", "interrupted"]


class DatagramResult(TypedDict):
    arrived: int
    delivered: int
    pending: int
    dropped: dict[str, int]
    reordered: int
    late: int
    delay_ms: dict[str, float] | None


class RealTime(TypedDict):
    kept: bool
    largest_lateness_ms: float
    starts_moved: int
    needed_slot_ms: int | None


class DestinationResult(TypedDict):
    name: str
    delivered: float
    pending: float
    lost: float
    expired: float
    overflowed: float
    measured_delay_ms: dict[str, float] | None
    delivered_share: float | None
    growing: bool
    datagrams: NotRequired[DatagramResult]
    on_time_share: NotRequired[float | None]


class ServiceResult(TypedDict):
    arrived: float
    delay_ms: float | None
    """A service's delays are None in a run resumed after its warm-up from a snapshot of 0.3.0 or earlier."""
    measured_delay_ms: dict[str, float] | None
    destinations: list[DestinationResult]
    deadline_ms: NotRequired[float]
    """Only a service with a deadline has this, and the next two."""
    on_time_share: NotRequired[float | None]
    on_time_delay_ms: NotRequired[dict[str, float] | None]


class Traffic(TypedDict):
    messages: float | None
    entries: float | None
    bytes: float | None


class RouteTraffic(Traffic):
    load_bytes: float | None
    """None in a run that was resumed from slots that release 0.2.0 had counted."""


class PeakTraffic(Traffic):
    """The greatest counts of control traffic. `state_entries` are those of STATE alone."""

    state_entries: float | None


class WholeRun(TypedDict):
    link_messages: int
    link_bytes: int
    orchestration_bytes: int
    dropped: dict[str, int]


class Overhead(TypedDict):
    state: Traffic
    bias: Traffic
    route: RouteTraffic
    data: Traffic
    payload: NotRequired[Traffic]
    barrier: Traffic | None
    retransmit: Traffic | None
    orchestration: Traffic | None
    """A mean over the whole run, with its set-up. These three cover only the slots that agents ran."""
    busiest_link_bytes: float | None
    busiest_node_bytes: float | None
    busiest_link_from: str | None
    busiest_link_to: str | None
    busiest_node_name: str | None
    busiest_link: PeakTraffic
    busiest_node: PeakTraffic
    reach_hops: int
    age_slots: int | None
    """The last slot's queues are 1 slot old, and lags add to that, under UCNC along a report's whole path."""
    control_bytes_per_packet: float | None
    decide_us: float | None
    metered_slots: int
    whole_run: WholeRun


class Summary(TypedDict):
    format: int
    status: Status
    error: str | None
    name: str
    algorithm: str
    engine: str
    seed: int
    load: float
    V: float
    tolerance: float
    slots: int
    slots_done: int
    warmup: int
    digest: str
    delay_ms: float | None
    measured_delay_ms: dict[str, float] | None
    cost: float | None
    scheduled_cost: float | None
    arrived_after_warmup: float
    delivered_share: float | None
    overflowed_share: float | None
    on_time_share: float | None
    on_time_delay_ms: dict[str, float] | None
    throughput_mbps: float | None
    backlog_trend: Literal["growing", "settled"]
    steady: bool
    rates_change: bool
    slots_per_second: float | None
    services: dict[str, ServiceResult]
    overhead: Overhead | None
    """None only if the array engine of release 0.2.0 or earlier ran every slot."""
    optimum: dict[str, Any] | None
    real_time: NotRequired[RealTime]
    notes: list[str]
    versions: dict[str, str]
    options: NotRequired[dict[str, Any]]
    """Only in a run folder, as is `unsaveable`."""
    unsaveable: NotRequired[str]
