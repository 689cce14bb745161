"""UCNC's virtual queues, and the loads and reports that travel hop by hop between sources and owners."""

from math import ceil

from gdcnc.channel.meter import STATE
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.metering import (
    count,
    count_loads,
    list_bytes,
    number_bytes,
    opening_bytes,
)
from gdcnc.orchestrator.engines.array.network import (
    NOT_RADIO,
    Floats,
    Ints,
    Network,
    Sums,
    carries_messages,
    is_usable,
)
from gdcnc.orchestrator.engines.array.pools import (
    FIRST,
    LAST,
    NONE,
    allocate,
    append,
    has_due,
    release,
    take_first,
)
from gdcnc.orchestrator.engines.array.routing.arrays import (
    ABSENT,
    AT_OWNER,
    DOWN,
    IDLE,
    NO_WAY,
    ORDER,
    ROUNDING,
    Arrays,
    ControlPlane,
)
from gdcnc.orchestrator.engines.array.routing.names import NEW, RESOURCE_SETS, use_name
from gdcnc.orchestrator.engines.array.routing.routes import cell_for


@compiled
def add_load(control: ControlPlane, counters: Ints, entry: int, load: int) -> None:
    """A load has reached a node. It counts there, or waits to go on, or is dropped if there is no way."""
    channel = control.channel_to_owner[entry]
    if channel == AT_OWNER:
        control.own_load[control.resource[entry]] += load
    elif channel == NO_WAY:
        return
    elif control.waiting_load[entry] != ABSENT:
        control.waiting_load[entry] += load
    else:
        control.waiting_load[entry], control.next_waiting_load[entry] = load, ABSENT
        ends = control.waiting_loads[channel]
        if ends[FIRST] == ABSENT:
            counters[ORDER] += 1
            ends[FIRST], control.waiting_since[channel] = entry, counters[ORDER]
        else:
            control.next_waiting_load[ends[LAST]] = entry
        ends[LAST] = entry


@compiled
def pass_on_report(control: ControlPlane, entry: int, report: int) -> None:
    if control.passed_on[entry] == report:
        return
    control.report[entry] = control.passed_on[entry] = report
    for relay in range(control.relay_start[entry], control.relay_start[entry + 1]):
        if not control.is_listed[relay]:
            channel = control.relay_channel[relay]
            control.is_listed[relay], control.next_listed[relay] = True, control.first_listed[channel]
            control.first_listed[channel] = relay


@compiled
def add_loads_of_tree(arrays: Arrays, source: int, steps: int) -> None:
    """A tree may use one resource at several stages. Its load is rounded up once, for all of them."""
    edges, load_per_tick = arrays.graphs.edges, arrays.scratch.load_per_tick
    for step in range(steps):
        edge = edges[arrays.scratch.steps[step]]
        load_per_tick[edge.arc] += edge.load_per_tick
    for step in range(steps):
        edge = edges[arrays.scratch.steps[step]]
        if load_per_tick[edge.arc]:
            load = ceil(arrays.queues.unrouted[source] * load_per_tick[edge.arc] - ROUNDING)
            add_load(arrays.control, arrays.queues.counters, edge.entry, load)
            load_per_tick[edge.arc] = 0.0


@compiled
def update_virtual_queues(network: Network, arrays: Arrays, fading: Floats) -> None:
    control, queues = arrays.control, arrays.queues
    for arc in range(len(network.head)):
        entry = control.own_entry[arc]
        if entry == ABSENT or not network.node_is_up[network.tail[arc]]:
            continue
        capacity = network.capacity[arc] if network.radio_column[arc] == NOT_RADIO else queues.radio_rate[arc]
        unit = control.load_per_ghz if network.head[arc] == network.tail[arc] else TICKS_PER_PACKET
        served = int(min(capacity * unit + ROUNDING, 2.0**62))
        queues.virtual_queue[arc] = max(queues.virtual_queue[arc] + control.own_load[arc] - served, 0)
        control.own_load[arc] = 0

        report = IDLE + queues.virtual_queue[arc] if is_usable(network, arc, fading) else DOWN
        last = control.passed_on[entry]
        if abs(report - last) > control.tolerance[arc] or (report == DOWN) != (last == DOWN):
            pass_on_report(control, entry, report)
        control.report[entry] = report


# Sending.


@compiled
def send_states(network: Network, sums: Sums, arrays: Arrays, slot: int, fading: Floats) -> None:
    """STATE is [turn, reports], or [turn, reports, loads] against a one-way link."""
    channels, control = arrays.channels, arrays.control
    for channel in channels.state_order:
        has_loads = channels.arc[channel] == ABSENT and control.waiting_loads[channel, FIRST] != ABSENT
        has_something = has_loads or control.first_listed[channel] != ABSENT
        if not (has_something and carries_messages(network, channels.either_arc[channel], fading)):
            continue
        due = slot + channels.state_lag[channel]
        reports, report_bytes = _send_reports(arrays, channel, due)
        load_pairs, load_bytes = _send_loads(arrays, channel, due) if has_loads else (0, 0)
        up_to_reports = opening_bytes(2 * slot) + list_bytes(2 * reports) + report_bytes
        if reports:
            count(sums.meter, channel, STATE, 1, reports, up_to_reports)
        if load_pairs:
            count_loads(sums.meter, channel, 0, load_pairs, list_bytes(2 * load_pairs) + load_bytes)
            if not reports:
                count_loads(sums.meter, channel, 1, 0, up_to_reports)


@compiled
def send_loads_on_data(
    network: Network, arrays: Arrays, arc: int, slot: int, fading: Floats
) -> tuple[int, int]:
    """Returns the pairs in this link's DATA, and their bytes."""
    channel = network.channel[arc]
    if not carries_messages(network, arc, fading) or arrays.control.waiting_loads[channel, FIRST] == ABSENT:
        return 0, 0
    return _send_loads(arrays, channel, slot + network.lag[arc])


@compiled
def _send_reports(arrays: Arrays, channel: int, due: int) -> tuple[int, int]:
    """Where everything is sent in each slot, a relay stays listed for good."""
    control, reports, size = arrays.control, 0, 0
    relay = control.first_listed[channel]
    while relay != ABSENT:
        entry = control.relay_entry[relay]
        report = control.passed_on[entry]
        if control.sends_everything or report != control.advertised[relay]:
            control.advertised[relay] = report
            _post(arrays, arrays.channels.reports[channel], control.relay_target[relay], report, due)
            reports += 1
            size += number_bytes(control.resource[entry]) + number_bytes(report)
        control.is_listed[relay] = control.sends_everything
        relay = control.next_listed[relay]
    if not control.sends_everything:
        control.first_listed[channel] = ABSENT
    return reports, size


@compiled
def _send_loads(arrays: Arrays, channel: int, due: int) -> tuple[int, int]:
    """One by one, or with named routes as sets of resources that have the same load."""
    control, members = arrays.control, arrays.scratch.numbers
    pairs = size = 0
    while control.waiting_loads[channel, FIRST] != ABSENT:
        load, found = _take_first_loads(control, channel, members, arrays.names_routes)
        if arrays.names_routes and not load:
            continue
        resource_set = NONE
        for index in range(found):
            _post(
                arrays, arrays.channels.loads[channel], control.entry_toward_owner[members[index]], load, due
            )
        size += number_bytes(load)
        if not arrays.names_routes:
            pairs, size = pairs + 1, size + number_bytes(control.resource[members[0]])
            continue
        for index in range(found - 1, -1, -1):
            resource_set = cell_for(
                arrays.cells, 2 * control.resource[members[index]] + 1, resource_set, NONE
            )
        name = use_name(arrays.names, 2 * channel + RESOURCE_SETS, resource_set, 0)
        if name == NEW:  # Each resource after the first has a 0 for "the same load".
            pairs, size = pairs + found, size + arrays.cells.records[resource_set].size + found - 1
        else:
            pairs, size = pairs + 1, size + number_bytes(2 * name)
    return pairs, size


@compiled
def _take_first_loads(
    control: ControlPlane, channel: int, members: Ints, with_equals: bool
) -> tuple[int, int]:
    """Takes the first waiting load, and perhaps all equal ones. Their entries go into `members`, in order."""
    ends, following = control.waiting_loads[channel], control.next_waiting_load
    first = members[0] = ends[FIRST]
    load, found = control.waiting_load[first], 1
    before, entry = first, following[first]
    while with_equals and entry != ABSENT:
        if control.waiting_load[entry] == load:
            following[before], position = following[entry], found
            while position and members[position - 1] > entry:
                members[position], position = members[position - 1], position - 1
            members[position], found = entry, found + 1
        else:
            before = entry
        entry = following[entry]
    ends[FIRST] = following[first]
    for index in range(found):
        control.waiting_load[members[index]] = ABSENT
    return load, found


@compiled
def _post(arrays: Arrays, on_channel: Ints, entry: int, value: int, due: int) -> None:
    index = allocate(arrays.notices)
    notice = arrays.notices.records[index]
    notice.entry, notice.value, notice.due = entry, value, due
    append(arrays.notices, on_channel, index)


# Receiving. What reaches a node that is down is dropped.


@compiled
def receive_states(network: Network, arrays: Arrays, slot: int) -> None:
    channels, notices = arrays.channels, arrays.notices
    for channel in channels.state_order:
        while has_due(notices, channels.reports[channel], slot):
            index = take_first(notices, channels.reports[channel])
            if network.node_is_up[channels.receiver[channel]]:
                pass_on_report(arrays.control, notices.records[index].entry, notices.records[index].value)
            release(notices, index)
        if channels.arc[channel] == ABSENT:
            _receive_loads(network, arrays, channel, slot)


@compiled
def receive_loads_on_data(network: Network, arrays: Arrays, slot: int) -> None:
    for channel in arrays.channels.data_order:
        _receive_loads(network, arrays, channel, slot)


@compiled
def _receive_loads(network: Network, arrays: Arrays, channel: int, slot: int) -> None:
    notices = arrays.notices
    while has_due(notices, arrays.channels.loads[channel], slot):
        index = take_first(notices, arrays.channels.loads[channel])
        if network.node_is_up[arrays.channels.receiver[channel]]:
            notice = notices.records[index]
            add_load(arrays.control, arrays.queues.counters, notice.entry, notice.value)
        release(notices, index)
