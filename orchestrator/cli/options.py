"""Options that several commands share.

A single option is an annotated type. A group of options is a dataclass, which a command takes as one
parameter. Typer knows no such groups, so `with_option_groups` shows it their fields one by one.
"""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gdcnc.nodes.briefing import JOIN_TIMEOUT_S, TIMEOUT_S
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.stages import stdout_for_results_alone

if TYPE_CHECKING:
    from gdcnc.orchestrator.runs.settings import Settings
    from gdcnc.orchestrator.scenario.network import Scenario

_DEFAULT_PORT = 7400
DEFAULT_ADDRESS = f"127.0.0.1:{_DEFAULT_PORT}"

AsJson = Annotated[bool, Option("--json", help="Print one JSON value and nothing else.")]
Folder = Annotated[Path, Argument(metavar="FOLDER", help="A folder that gdcnc wrote.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder to write. [default: a new one in runs/]")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace a run that --out already holds.")]
JoinTimeout = Annotated[float, Option(metavar="SECONDS", help="How long to wait for the others to join.")]
Pace = Annotated[float | None, Option(metavar="N", help="At most this many slots a second.")]
END_FORM = "SERVICE@NODE=WHERE"
Ingresses = Annotated[
    list[str] | None,
    Option(
        metavar=END_FORM, help="Take real UDP datagrams in, from PORT, HOST:PORT or FILE.pcap. Repeatable."
    ),
]
Egresses = Annotated[
    list[str] | None,
    Option(metavar=END_FORM, help="Send them on, to PORT, HOST:PORT or FILE.pcap. Repeatable."),
]
TrustedNetwork = Annotated[
    bool, Option("--trusted-network", help="Allow addresses other than loopback without GDCNC_TOKEN.")
]


@dataclass(kw_only=True)
class Overrides:
    """Options that replace values of the scenario."""

    algorithm: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="tempo, gdcnc, egdcnc, guided, adaptive or lean, each also with -r; timely, dcnc, edcnc,"
            " ucnc, ucnc-priced, edspa, stationary.",
        ),
    ] = None
    slots: Annotated[str | None, Option(metavar="N", help="How long to run.")] = None
    load: Annotated[str | None, Option(metavar="X", help="A factor on all rates.")] = None
    V: Annotated[str | None, Option("--V", metavar="X", help="The weight of cost against backlog.")] = None
    eta: Annotated[str | None, Option(metavar="X", help="The bias per step, in packets.")] = None
    tolerance: Annotated[
        str | None, Option(metavar="X", help="Packets by which a queue may move before it is advertised.")
    ] = None
    trees: Annotated[
        str | None, Option(metavar="K", help="Duplication trees for a restricted variant, such as gdcnc-r.")
    ] = None
    seed: Annotated[str | None, Option(metavar="N", help="Seeds arrivals, fading and trees.")] = None
    set: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="Replace any value, as in wireless.step_m=0. Repeatable."),
    ] = None

    def by_key(self) -> dict[str, Any]:
        from gdcnc.orchestrator.scenario.loading import SHORT_KEYS
        from gdcnc.orchestrator.scenario.overrides import parse_settings, parse_value

        texts = {key: getattr(self, key) for key in SHORT_KEYS}
        short = {key: parse_value(text, f"--{key}") for key, text in texts.items() if text is not None}
        return parse_settings(self.set or ()) | short


@dataclass
class ScenarioOptions(Overrides):
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A TOML file, or the name of an example.")]

    def loaded(self) -> "Scenario":
        from gdcnc.orchestrator.scenario.loading import load

        return load(self.scenario, self.by_key())


@dataclass
class RunOptions:
    log_level: Annotated[
        str, Option(metavar="LEVEL", help="debug logs each decision; info, warning, error.")
    ] = "info"
    track: Annotated[bool, Option("--track", help="Follow each packet: audit delivery, measure delay.")] = (
        False
    )
    record: Annotated[bool, Option("--record", help="Keep each node's messages, for gdcnc replay.")] = False
    loss: Annotated[float, Option(metavar="P", help="The chance that a datagram is lost.")] = 0.0
    duplicate: Annotated[float, Option(metavar="P", help="The chance that it arrives twice.")] = 0.0
    reorder: Annotated[float, Option(metavar="P", help="The chance that it is held back.")] = 0.0
    delay_ms: Annotated[float, Option(metavar="MS", help="A delay on every datagram.")] = 0.0
    jitter_ms: Annotated[float, Option(metavar="MS", help="A further random delay, up to this.")] = 0.0
    fault_seed: Annotated[int | None, Option(metavar="N", help="Seeds link faults. [default: --seed]")] = None
    timeout: Annotated[float, Option(metavar="SECONDS", help="Silence after which a peer is lost.")] = (
        TIMEOUT_S
    )
    join_timeout: JoinTimeout = JOIN_TIMEOUT_S
    on_node_loss: Annotated[
        str,
        Option(
            metavar="WHAT", help="When a node's process is lost: fail, wait for it, or continue without it."
        ),
    ] = "fail"
    pace: Pace = None
    fast_forward: Annotated[
        int, Option(metavar="N", help="Run the first N slots in the fastest engine that can.")
    ] = 0
    ingress: Ingresses = None
    egress: Egresses = None
    in_order_ms: Annotated[
        float, Option(metavar="MS", help="Hold a datagram at an egress this long, for those before it.")
    ] = 0.0
    capture: Annotated[
        bool, Option("--capture", help="Keep the emulator's own datagrams, for gdcnc decode.")
    ] = False
    no_report: Annotated[bool, Option("--no-report", help="Leave out report.html and the figures.")] = False

    def settings(self, engine: str) -> "Settings":
        from gdcnc.orchestrator.runs.settings import Settings

        return Settings(engine, **{key: value for key, value in asdict(self).items() if key != "no_report"})


@dataclass
class WorkerOptions:
    jobs: Annotated[int | None, Option(metavar="N", min=1, help="Runs at once. [default: all cores]")] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None
    join_timeout: Annotated[
        float, Option(metavar="SECONDS", help="How long to wait while the Dask cluster has no worker.")
    ] = JOIN_TIMEOUT_S


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Wraps a command, so that typer sees the fields of each dataclass parameter as the command's options."""
    groups: dict[str, Any] = {}
    options: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            options += inspect.signature(parameter.annotation).parameters.values()
        else:
            options.append(parameter)

    @wraps(command)
    def flattened(**arguments: Any) -> None:
        built_groups = {}
        for name, group in groups.items():
            built_groups[name] = group(**{field.name: arguments.pop(field.name) for field in fields(group)})
        with stdout_for_results_alone() if arguments.get("as_json") else nullcontext():
            command(**built_groups, **arguments)

    signature = inspect.Signature([option.replace(kind=option.KEYWORD_ONLY) for option in options])
    vars(flattened).update(__signature__=signature)
    flattened.__annotations__ = {option.name: option.annotation for option in options}
    return flattened


def parse_address(option: str, text: str, default_port: int = _DEFAULT_PORT) -> tuple[str, int]:
    host, _, port = text.partition(":")
    if not host or (port and not (port.isdecimal() and len(port) <= 5 and int(port) < 2**16)):
        raise InputError(f"{option} {text}: write HOST:PORT, with an IPv4 address or a host's name")
    return host, int(port or default_port)
