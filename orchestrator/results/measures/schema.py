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


class PeakTraffic(Traffic):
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
    busiest_link_bytes: float | None
    busiest_node_bytes: float | None
    busiest_link_from: str | None
    busiest_link_to: str | None
    busiest_node_name: str | None
    busiest_link: PeakTraffic
    busiest_node: PeakTraffic
    reach_hops: int
    age_slots: int | None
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
    optimum: dict[str, Any] | None
    real_time: NotRequired[RealTime]
    notes: list[str]
    versions: dict[str, str]
    options: NotRequired[dict[str, Any]]
    """Only in a run folder, as is `unsaveable`."""
    unsaveable: NotRequired[str]
