"""Commands for a container per node."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from gdcnc.orchestrator.cli.options import AsJson, Out, Overwrite, RunOptions, ScenarioOptions
from gdcnc.orchestrator.cli.terminal import print_json, print_notes, print_table
from gdcnc.orchestrator.errors import InputError, RunFailed

if TYPE_CHECKING:
    from gdcnc.orchestrator.containers.compose import Emulation

Containers = Annotated[
    int | None, Option(metavar="N", min=1, help="This many containers for all nodes. [default: one each]")
]


@dataclass
class ScenarioOrAbilene(ScenarioOptions):
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A TOML file, or the name of an example.")] = (
        "abilene"
    )


def emulate(
    given: ScenarioOrAbilene,
    options: RunOptions,
    containers: Containers = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Run a scenario with a container per node, and take them down."""
    from gdcnc.orchestrator.containers.launcher import launch

    raise Exit(launch(_emulation(given, options, containers, out, overwrite, as_json)))


def compose(
    given: ScenarioOptions,
    options: RunOptions,
    containers: Containers = None,
    output: Annotated[Path | None, Option(metavar="FILE", help="Write it here. [default: print it]")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Annotated[bool, Option("--json", help="Have the orchestrator print summary.json.")] = False,
) -> None:
    """Write a Compose file with a container per node."""
    from gdcnc.orchestrator.containers.base_image import BASE_VARIABLE
    from gdcnc.orchestrator.containers.compose import compose_file, save_compose_file
    from gdcnc.orchestrator.containers.policy_code import lack_of

    emulation = _emulation(given, options, containers, out, overwrite, as_json)
    # Only a note, since BASE_IMAGE is read when the file is started.
    if emulation.policy and emulation.policy.libraries and not os.environ.get(BASE_VARIABLE):
        print_notes([lack_of(emulation.policy.libraries)])
    if output:
        save_compose_file(emulation, output)
        return
    try:
        text = compose_file(emulation, Path.cwd())
    except OSError as error:
        raise InputError(f"cannot write in this folder ({error.strerror}); pass --output") from None
    print(text, end="")


def clean(
    projects: Annotated[
        list[str] | None, Argument(metavar="PROJECT...", help="Only these Compose projects. [default: all]")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="List, and remove nothing.")] = False,
    as_json: AsJson = False,
) -> None:
    """List and remove what emulations that are no longer running left in Docker."""
    from gdcnc.orchestrator.containers.cleanup import clean_up
    from gdcnc.orchestrator.containers.docker_client import require_engine

    require_engine("start one, then clean again")
    results = clean_up(projects or (), dry_run)
    if as_json:
        print_json({"dry_run": dry_run, "projects": [each._asdict() for each in results]})
    elif results:
        print_table(
            ("project", "containers", "networks", "outcome", "reason"),
            [
                (each.project, len(each.containers), len(each.networks), each.outcome, each.reason)
                for each in results
            ],
        )
    else:
        print(f"no emulation {'of that name ' * bool(projects)}has anything in Docker")
    if failed := [each.project for each in results if each.outcome == "failed"]:
        raise RunFailed(f"not all of {', '.join(failed)} could be removed")


def _emulation(
    given: ScenarioOptions,
    options: RunOptions,
    containers: int | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
) -> "Emulation":
    from gdcnc.orchestrator.containers.bridge import arp_notes, check_ports
    from gdcnc.orchestrator.containers.compose import Emulation
    from gdcnc.orchestrator.containers.policy_code import policy_code
    from gdcnc.orchestrator.plan.partition import partition
    from gdcnc.orchestrator.scenario.loading import example_paths

    scenario = given.loaded()
    node_containers = min(containers or len(scenario.nodes), len(scenario.nodes))
    check_ports(node_containers)
    plan = options.settings("udp").plan(scenario)
    print_notes(plan.notes)
    groups = partition(plan.fabric, node_containers)
    print_notes(arp_notes(groups, plan.fabric.neighbours))
    policy = policy_code(scenario.document.control.algorithm)
    print_notes(policy.notes if policy else ())
    example = example_paths().get(given.scenario)
    # --set can name a file, which the image would not hold.
    is_in_image = example is not None and example.parent == scenario.origin.folder and not given.set
    return Emulation(
        scenario,
        [given.scenario, *_as_arguments(given)] if is_in_image else [],
        [*_as_arguments(options), *["--overwrite"] * overwrite, *["--json"] * as_json],
        options.join_timeout,
        out,
        policy,
        groups=groups if containers else (),
    )


def _as_arguments(group: ScenarioOptions | RunOptions) -> list[str]:
    """The options that differ from their defaults, as they would be typed."""
    return [
        f"--{field.name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for field in fields(group)
        if field.name != "scenario" and (value := getattr(group, field.name)) != field.default
    ]
