"""Reads `--ingress` and `--egress` against a scenario, and refuses what cannot work before the run begins."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from math import ceil
from pathlib import Path

from gdcnc.channel.pcap import Address, BadCapture, is_ours, read_udp
from gdcnc.nodes.briefing import TICKS_PER_PACKET, End, RealTraffic
from gdcnc.nodes.gateway.ends import SocketEgress, bound_socket
from gdcnc.nodes.gateway.places import LOOPBACK, address_of, is_file, split_end
from gdcnc.nodes.policies.registry import POLICIES_VARIABLE, custom_functions
from gdcnc.orchestrator.errors import InputError, cause, did_you_mean
from gdcnc.orchestrator.formats.values.text import canonical
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.scenario.network import Scenario

_ANY_ADDRESS = "0.0.0.0"


@contextmanager
def naming(option: object) -> Iterator[None]:
    """Turns what is wrong with an end into an InputError."""
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError(f"{option}: {cause(error)}") from None


def real_traffic(
    scenario: Scenario, ingress: Sequence[str], egress: Sequence[str], in_order_ms: float
) -> RealTraffic:
    ends: list[End] = []
    for is_ingress, texts in ((True, ingress), (False, egress)):
        for text in texts:
            with naming(f"--{'ingress' if is_ingress else 'egress'}={text}"):
                ends.append(_end(scenario, is_ingress, text))
                _check_against(ends[-1], ends[:-1])
    ticks_per_byte = 8 * TICKS_PER_PACKET / scenario.document.packet_bits
    return RealTraffic(
        tuple(ends),
        not all(is_file(end.where) for end in ends),
        float(scenario.document.slot_ms),
        ticks_per_byte.limit_denominator(2**32).as_integer_ratio(),
        in_order_ms,
        tuple(_calls(scenario, {end.service for end in ends})),
    )


def _end(scenario: Scenario, is_ingress: bool, text: str) -> End:
    label, where = split_end(text)
    services, nodes = [each.name for each in scenario.services], [each.name for each in scenario.nodes]
    # A name may itself hold an @.
    splits = [
        (canonical(label[:at]), canonical(label[at + 1 :])) for at, sign in enumerate(label) if sign == "@"
    ]
    service_name, node_name = next((each for each in splits if each[0] in services), splits[0])
    for kind, name, known in (("service", service_name, services), ("node", node_name, nodes)):
        if name not in known:
            raise ValueError(f"unknown {kind} {name!r}; {did_you_mean(name, known)}")
    number, node = services.index(service_name), nodes.index(node_name)
    service, role = scenario.services[number], "source" if is_ingress else "destination"
    fitting = (
        [each.node for each in service.sources]
        if is_ingress
        else [member for each in service.destinations for member in each.members]
    )
    if node not in fitting:
        listed = ", ".join(nodes[each] for each in dict.fromkeys(fitting[:10]))
        raise ValueError(f"{node_name!r} is no {role} of {service_name!r}; take one of {listed}")
    if fitting.count(node) > 1:
        raise ValueError(f"{node_name!r} is in several destinations, so it could send a datagram on twice")
    return End(
        is_ingress, number, node, label, where if is_file(where) else "{}:{}".format(*address_of(where))
    )


def _check_against(end: End, earlier: Sequence[End]) -> None:
    """All ingresses come before the egresses."""
    if not (end.is_ingress or any(each.is_ingress and each.service == end.service for each in earlier)):
        raise ValueError("its service has no --ingress, so no datagram would come")
    for other in earlier:
        if other[:3] == end[:3]:
            raise ValueError(f"there is already {other}")
        if (
            is_file(end.where)
            and not end.is_ingress
            and os.path.realpath(end.where) == os.path.realpath(other.where)
        ):
            raise ValueError(f"that is also the file of {other}; name another")
        are_sockets = not (is_file(end.where) or is_file(other.where))
        if (
            are_sockets
            and other.is_ingress
            and not end.is_ingress
            and _reaches(address_of(end.where), address_of(other.where))
        ):
            raise ValueError(f"it would loop back into {other}; take another port")


def _reaches(egress: Address, ingress: Address) -> bool:
    (host, port), (listening_host, listening_port) = egress, ingress
    if port != listening_port or listening_host != _ANY_ADDRESS:
        return port == listening_port and listening_host == (LOOPBACK if host == _ANY_ADDRESS else host)
    with suppress(OSError), bound_socket((host, 0)):  # Only an address of this machine can be bound.
        return True
    return False


def _calls(scenario: Scenario, with_ingress: set[int]) -> Iterator[tuple[int, str]]:
    layer = 0
    for number, service in enumerate(scenario.document.services):
        for stage, function in enumerate(service.functions):
            if function.call and number in with_ingress:
                _check_call(
                    function.call, f"{scenario.origin.label}: services[{number}].functions[{stage}].call"
                )
                yield layer + stage, function.call
        layer += len(service.functions) + 1


def _check_call(name: str, place: str) -> None:
    try:
        known = custom_functions()
    except LookupError as error:
        raise InputError(str(error)) from None
    if name not in known:
        advice = (
            did_you_mean(name, known) if known else f"name a module with FUNCTIONS in {POLICIES_VARIABLE}"
        )
        raise InputError(f"{place}: unknown function {name!r}; {advice}")
    if not callable(known[name]):
        raise InputError(f"{place}: FUNCTIONS[{name!r}] must be a function from bytes to bytes")


def check_can_go_back(traffic: RealTraffic | None, subject: object) -> None:
    """Raises InputError if a new process might deliver a datagram a second time."""
    if (
        traffic
        and traffic.is_real_time
        and any(end.is_ingress and is_file(end.where) for end in traffic.ends)
    ):
        raise InputError(
            f"{subject}: a new process cannot know how much of a file has already left through a socket; "
            "play the file into a port, or take files alone"
        )


def check_ends_on_this_machine(plan: Plan, checks_ports: bool = True) -> list[str]:
    """Returns notes. Raises InputError for a busy port, or for a file that cannot be read or written."""
    notes = []
    with ExitStack() as sockets:
        for end in plan.options.traffic.ends if plan.options.traffic else ():
            with naming(end):
                if is_file(end.where):
                    notes += (
                        _check_ingress_file(end, plan.scenario)
                        if end.is_ingress
                        else _check_egress_file(Path(end.where))
                    )
                elif checks_ports and end.is_ingress:
                    sockets.enter_context(bound_socket(address_of(end.where)))
                elif checks_ports:
                    SocketEgress(address_of(end.where)).close()
    return notes


def _check_ingress_file(end: End, scenario: Scenario) -> list[str]:
    times_us: list[int] = []
    for packet in read_udp(Path(end.where)):
        if not packet.is_whole:
            raise BadCapture(
                f"its UDP datagram number {len(times_us) + 1:,} is cut short or in IP fragments; capture it "
                "again on loopback, with no snapshot length"
            )
        times_us.append(packet.time_us)
    if not times_us:
        raise BadCapture("holds no UDP datagram")
    slot_us, slots = float(scenario.document.slot_ms) * 1000, scenario.schedule.slots
    if not (unplayed := sum(time_us - times_us[0] >= slots * slot_us for time_us in times_us)):
        return []
    needed = ceil((max(times_us) - times_us[0] + 1) / slot_us)
    return [
        f"{end}: the run ends before the last {unplayed:,} of its {len(times_us):,} datagrams; "
        f"to play them all, give --slots above {needed:,}"
    ]


def _check_egress_file(path: Path) -> list[str]:
    if path.exists() and not is_ours(path):
        raise BadCapture("that file exists, and gdcnc did not write it; remove it, or name another")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise BadCapture("cannot write there; make the folder, or name another")
    return []
