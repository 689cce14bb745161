"""The command that changes a live run."""

import sys
from typing import Annotated, Any

from typer import Option

from gdcnc.orchestrator.cli.options import AsJson, Folder
from gdcnc.orchestrator.cli.terminal import print_json
from gdcnc.orchestrator.errors import InputError


def change(
    folder: Folder,
    link: Annotated[
        tuple[str, str] | None, Option(metavar="A B", help="A wired link, with --capacity.")
    ] = None,
    capacity: Annotated[str | None, Option(metavar="MBPS", help="0 cuts it.")] = None,
    node: Annotated[str | None, Option(metavar="NAME", help="A node, with --down, --up or --cpu.")] = None,
    down: Annotated[bool, Option("--down", help="It fails, and loses its queues.")] = False,
    up: Annotated[bool, Option("--up", help="It comes back as new.")] = False,
    cpu: Annotated[str | None, Option(metavar="GHZ", help="Its processor's capacity.")] = None,
    service: Annotated[
        str | None, Option(metavar="NAME", help="A service, with --source and --rate.")
    ] = None,
    source: Annotated[str | None, Option(metavar="NODE", help="One of its sources.")] = None,
    rate: Annotated[
        str | None, Option(metavar="MBPS", help="As in the scenario: --load multiplies it.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Change a link, a node, a processor or a rate in a live run."""
    from gdcnc.orchestrator.runs.live_changes import request_change
    from gdcnc.orchestrator.scenario.document import EVENT_FORMS
    from gdcnc.orchestrator.scenario.overrides import refuse_list_of_numbers

    for option, text in (("--capacity", capacity), ("--cpu", cpu), ("--rate", rate)):
        refuse_list_of_numbers(text or "", option)
    given = {"link": link, "capacity": capacity, "node": node, "cpu": cpu, "up": up if up != down else None}
    given |= {"service": service, "source": source, "rate": rate}
    event: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if set(event) not in EVENT_FORMS or (up and down):
        raise InputError(
            "give --link A B with --capacity; --node with --down, --up or --cpu; "
            "or --service, --source and --rate"
        )
    waits = iter(["waiting for the run's next snapshot\n"])
    slot = request_change(folder, event, lambda: print(next(waits, ""), end="", file=sys.stderr, flush=True))
    if as_json:
        print_json({"slot": slot, **event})
    else:
        print(f"took effect at slot {slot}")
