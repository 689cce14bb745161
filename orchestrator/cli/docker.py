"""The commands `emulate`, `compose` and `clean`, which run nodes in containers."""

import re
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from gdcnc.orchestrator.cli.options import AsJson, Out, Overwrite, RunOptions, ScenarioOptions
from gdcnc.orchestrator.cli.terminal import print_json, print_notes, print_table
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.stages import print_status, results_stream

if TYPE_CHECKING:
    from gdcnc.orchestrator.containers.compose import Emulation

_PLAIN_SETTING = re.compile(r"[\w.-]+=\[\]")
"""One that empties a list, such as `events=[]`."""

Containers = Annotated[
    int | None, Option(metavar="N", min=1, help="This many containers for all nodes. [default: one each]")
]
LogFormat = Annotated[str, Option(metavar="text|json", help="What each node prints. json has every line.")]


@dataclass
class ScenarioOrAbilene(ScenarioOptions):
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A TOML file, or the name of an example.")] = (
        "abilene"
    )


def emulate(
    scenario_options: ScenarioOrAbilene,
    run_options: RunOptions,
    containers: Containers = None,
    log_format: LogFormat = "text",
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Run a scenario with a container per node, and take them down."""
    from gdcnc.orchestrator.containers.launcher import launch

    raise Exit(
        launch(
            _emulation(
                scenario_options,
                run_options,
                containers,
                log_format,
                out,
                overwrite,
                as_json,
                starts_now=True,
            )
        )
    )


def compose(
    scenario_options: ScenarioOptions,
    run_options: RunOptions,
    containers: Containers = None,
    log_format: LogFormat = "text",
    output: Annotated[Path | None, Option(metavar="FILE", help="Write it here. [default: print it]")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Annotated[bool, Option("--json", help="Have the orchestrator print summary.json.")] = False,
) -> None:
    """Write a Compose file with a container per node."""
    from gdcnc.orchestrator.containers.compose import compose_file, save_compose_file

    emulation = _emulation(scenario_options, run_options, containers, log_format, out, overwrite, as_json)
    # Only a note, since BASE_IMAGE is read when the file is started.
    if emulation.policy and (problem := emulation.policy.default_image_problem()):
        print_notes([problem])
    if output:
        save_compose_file(emulation, output)
        print_status(f"wrote {output}; its first lines say how to start it")
        return
    try:
        text = compose_file(emulation, Path.cwd())
    except OSError as error:
        raise InputError(f"cannot write in this folder ({error.strerror}); pass --output") from None
    print(text, end="", file=results_stream())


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
        print_json({"dry_run": dry_run, "projects": [result._asdict() for result in results]})
    elif results:
        print_table(
            ("project", "containers", "networks", "outcome", "reason"),
            [
                (result.project, len(result.containers), len(result.networks), result.outcome, result.reason)
                for result in results
            ],
        )
    elif projects:
        print("no emulation of that name has anything in Docker")
    else:
        print("no emulation has anything in Docker")
    if failed := [result.project for result in results if result.outcome == "failed"]:
        raise RunFailed(f"not all of {', '.join(failed)} could be removed")


def _emulation(
    scenario_options: ScenarioOptions,
    run_options: RunOptions,
    containers: int | None,
    log_format: str,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    starts_now: bool = False,
) -> "Emulation":
    from gdcnc.orchestrator.containers.bridge import arp_notes, check_ports
    from gdcnc.orchestrator.containers.compose import Emulation
    from gdcnc.orchestrator.containers.custom_policy import collect_policy_files
    from gdcnc.orchestrator.containers.ends import notes_on_ends
    from gdcnc.orchestrator.plan.algorithms import is_built_in
    from gdcnc.orchestrator.plan.partition import partition
    from gdcnc.orchestrator.plan.traffic_setup import check_ends_on_this_machine
    from gdcnc.orchestrator.scenario.loading import example_paths

    if log_format.lower() not in ("text", "json"):
        raise InputError(f"--log-format: unknown {log_format!r}; write text or json")
    scenario = scenario_options.loaded()
    node_containers = min(containers or len(scenario.nodes), len(scenario.nodes))
    check_ports(node_containers)
    plan = run_options.settings("udp").plan(scenario)
    print_notes(plan.notes + check_ends_on_this_machine(plan, checks_ports=starts_now))
    ends, calls = (
        (plan.options.traffic.ends, plan.options.traffic.calls) if plan.options.traffic else ((), ())
    )
    print_notes(notes_on_ends(ends))
    groups = partition(plan.fabric, node_containers)
    print_notes(arp_notes(groups, plan.fabric.neighbours))
    policy = None
    if calls or not is_built_in(scenario.document.control.algorithm):
        policy = collect_policy_files()
        print_notes(policy.notes)

    example, example_arguments = example_paths().get(scenario_options.scenario), []
    # The image holds the examples, but not a file that --set may name.
    may_name_a_file = not all(map(_PLAIN_SETTING.fullmatch, scenario_options.set or ()))
    if example is not None and example.parent == scenario.origin.folder and not may_name_a_file:
        example_arguments = [scenario_options.scenario, *_as_arguments(scenario_options)]
    run_arguments = [*_as_arguments(replace(run_options, ingress=None, egress=None)), *map(str, ends)]
    if overwrite:
        run_arguments.append("--overwrite")
    if as_json:
        run_arguments.append("--json")
    return Emulation(
        scenario,
        example_arguments,
        run_arguments,
        run_options.join_timeout,
        out,
        policy,
        groups=groups if containers else (),
        log_format=log_format.lower(),
        ends=ends,
    )


def _as_arguments(group: ScenarioOptions | RunOptions) -> list[str]:
    """The options that differ from their defaults, as they would be typed."""
    arguments = []
    for field in fields(group):
        value = getattr(group, field.name)
        if field.name != "scenario" and value != field.default:
            flag = "--" + field.name.replace("_", "-")
            for each in value if isinstance(value, list) else [value]:
                arguments.append(flag if each is True else f"{flag}={each}")
    return arguments
