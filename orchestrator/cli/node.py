"""The command `gdcnc node`: a process that hosts one node of a run, or several."""

import math
import sys
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from functools import partial
from typing import get_args

from gdcnc.nodes.briefing import JOIN_TIMEOUT_S
from gdcnc.orchestrator.cli.options import (
    DEFAULT_ADDRESS,
    END_FORM,
    Egresses,
    Ingresses,
    JoinTimeout,
    TrustedNetwork,
    parse_address,
)
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.stages import print_status, results_stream, stdout_for_results_alone


def node() -> None:
    """Be one node of a run, or several, and print the log."""
    from gdcnc.channel.handshake import Refused
    from gdcnc.nodes.inspection.log_text import TextEcho
    from gdcnc.nodes.runtime.process import Joining, Output, run_node

    options = _node_parser().parse_intermixed_args(sys.argv[2:])
    if not 0 < options.join_timeout < math.inf:
        raise InputError(f"--join-timeout {options.join_timeout:g}: give a number of seconds above 0")
    host, port = parse_address("--bind", options.bind, 0) if options.bind else (None, 0)
    address = parse_address("--orchestrator", options.orchestrator)
    name, *others = options.names
    joining = Joining(
        name,
        address,
        options.join_timeout,
        host,
        port,
        options.advertise,
        options.trusted_network,
        others,
        places=_places(options),
    )
    is_text = options.log_format == "text"
    try:
        with nullcontext() if is_text or options.quiet else stdout_for_results_alone():
            show = partial(print, file=results_stream(), flush=True)
            output = Output(TextEcho(show, bool(others)) if is_text else show, print_status)
            failure = run_node(joining, Output() if options.quiet else output)
    except Refused as error:
        raise InputError(f"node {name!r}: {error}") from None
    if failure and options.quiet:
        sys.exit(1)
    if failure:
        raise RunFailed(f"node {name!r}: {failure}")


def _places(options: Namespace) -> dict[tuple[bool, str], str]:
    from gdcnc.nodes.gateway.places import split_end

    places = {}
    for name in ("ingress", "egress"):
        for text in getattr(options, name):
            try:
                label, where = split_end(text)
            except ValueError as error:
                raise InputError(f"--{name}={text}: {error}") from None
            places[name == "ingress", label] = where
    return places


def _node_parser() -> ArgumentParser:
    # Not typer: it loads pydantic to parse, which each of hundreds of nodes would pay for.
    parser = ArgumentParser("gdcnc node", description=node.__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("names", metavar="NAME", nargs="+", help="The nodes of this process, by their names in the scenario.")
    add("--orchestrator", metavar="HOST:PORT", default=DEFAULT_ADDRESS, help="[default: %(default)s]")
    add("--bind", metavar="HOST:PORT", help="For UDP. [default: facing the orchestrator, any port]")
    add("--advertise", metavar="HOST", help="Where neighbours reach this node.")
    add("--trusted-network", action="store_true", help=_help_of(TrustedNetwork))
    add("--join-timeout", metavar="SECONDS", type=float, default=JOIN_TIMEOUT_S, help=_help_of(JoinTimeout))
    add("--ingress", metavar=END_FORM, action="append", default=[], help=_help_of(Ingresses))
    add("--egress", metavar=END_FORM, action="append", default=[], help=_help_of(Egresses))
    add("--log-format", type=str.lower, choices=("json", "text"), default="json", help="text is short.")
    add("--quiet", action="store_true", help="Print nothing; the orchestrator keeps the log.")
    return parser


def _help_of(option: object) -> str:
    return str(get_args(option)[1].help)
