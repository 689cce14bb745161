"""The Compose file of a scenario, for Compose 1.29 and 2 alike.

It has a service for each node or group of nodes, and one for the orchestrator, on a network with no way out.
It is filled in from templates, so that it keeps its comments. `compose_folder` is where the file will lie.
"""

import json
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import tomli_w

from gdcnc.channel.handshake import TOKEN_VARIABLE
from gdcnc.nodes.briefing import End
from gdcnc.nodes.gateway.places import is_file
from gdcnc.orchestrator.containers import docker_labels, image
from gdcnc.orchestrator.containers.base_image import DEFAULT_BASE
from gdcnc.orchestrator.containers.custom_policy import MOUNT_POINT, PolicyFiles
from gdcnc.orchestrator.containers.ends import OUTSIDE_NETWORK, Mount, container_ends
from gdcnc.orchestrator.containers.launch_folder import generated_folder
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.results.folder.files import writing_to
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.scenario.network import Scenario

STOP_GRACE_S = 60
"""Time to save the results and draw the report. With 10,000 nodes that takes longer than Docker's 10 s."""
_PORT = 7410
_START_S_PER_CONTAINER = 3
_WORKING_FOLDER = PurePosixPath("/gdcnc")
_SCENARIO = "/scenario.toml"
_OUR_MARK = "# Written by `gdcnc compose`."
_HEADER = f"""{_OUR_MARK} Start it with `docker compose -f THIS_FILE up --build`,
# or with `docker-compose` in place of `docker compose`.
# If the base image cannot be pulled, name another in the variable BASE_IMAGE.
"""

_SHARED = """
x-container: &container
  image: ${{GDCNC_IMAGE:-gdcnc}}
  pull_policy: never
  init: true
  # `gdcnc clean` touches only what has these.
  labels: {labels}
  environment: {environment}
  security_opt: ["no-new-privileges:true"]
  # Nodes ask for the orchestrator's name before it runs. No such question leaves the network.
  dns: 127.0.0.1
  dns_search: .

networks:
  default:
    internal: true
    labels: {labels}
"""

_OUTSIDE = f"""\
  # Only for the containers at which real traffic enters or leaves.
  {OUTSIDE_NETWORK}:
    labels: {{labels}}
"""

_NODE = """\
  {name}:
    <<: *container
    command: {command}
"""

_BUILD = """\
    # The first service builds the image for all.
    build:
      context: {context}
      dockerfile: {dockerfile}
"""

# Compose 1.29 passes an unset variable on as empty text, which would replace the Dockerfile's default.
_BUILD_ARGUMENTS = f"""\
      args:
        BASE_IMAGE: ${{BASE_IMAGE:-{DEFAULT_BASE}}}
"""

_ORCHESTRATOR = """\
  orchestrator:
    <<: *container
    # It gives up root at once to the owner of the mounted folder, who then owns the results.
    user: "0:0"
    entrypoint:
      - sh
      - -c
      - exec setpriv --reuid=$$(stat -c %u "$$0") --regid=$$(stat -c %g "$$0") --clear-groups gdcnc "$$@"
      - {folder}
    command: {command}
    # Compose then stops it first, and it stops the nodes in order.
    depends_on: {nodes}
    # Time to save the results and draw the report.
    stop_grace_period: {grace}
"""

_MOUNT = """\
      - type: bind
        source: {source}
        target: {target}
        read_only: {read_only}
"""


class Emulation(NamedTuple):
    scenario: Scenario
    example_arguments: Sequence[str]
    """The arguments that give this scenario from an example in the image. Empty if none do."""
    run_arguments: Sequence[str]
    join_timeout_s: float
    out: Path | None
    policy: PolicyFiles | None = None
    launch_folder: Path | None = None
    """The folder of the `gdcnc emulate` that runs it."""
    groups: Sequence[Sequence[int]] = ()
    """The nodes of each container. Empty if every node has its own."""
    log_format: str = "text"
    ends: Sequence[End] = ()


def compose_file(emulation: Emulation, compose_folder: Path) -> str:
    """Returns the file's text, and makes whatever the file mounts or builds from."""
    compose_folder = compose_folder.resolve()
    results = (emulation.out or Path("runs")).resolve()
    with writing_to(results):
        results.mkdir(parents=True, exist_ok=True)
    environment, policy_mounts = [TOKEN_VARIABLE], []
    if emulation.policy:
        environment += emulation.policy.environment
        policy_mounts.append(Mount(emulation.policy.copy_to(compose_folder), MOUNT_POINT))
    labels = {docker_labels.EMULATION: "true"}
    if emulation.launch_folder:
        labels[docker_labels.LAUNCH] = str(emulation.launch_folder)
    return (
        _HEADER
        + _fill(_SHARED, labels=labels, environment=environment)
        + _fill(_OUTSIDE, labels=labels) * any(not is_file(end.where) for end in emulation.ends)
        + "\nservices:\n"
        + _node_services(emulation, compose_folder, policy_mounts)
        + _orchestrator_service(emulation, compose_folder, results, policy_mounts)
    )


def _nodes_by_service(emulation: Emulation) -> dict[str, dict[int, str]]:
    """Each node's number, and its name as an argument."""
    names = safe_names([node.name for node in emulation.scenario.nodes])
    if not emulation.groups:
        return {name: {node: name} for node, name in enumerate(names)}
    groups = enumerate(emulation.groups, 1)
    return {f"worker-{number}": {node: names[node] for node in group} for number, group in groups}


def _node_services(emulation: Emulation, compose_folder: Path, mounts: Sequence[Mount]) -> str:
    nodes_by_service = _nodes_by_service(emulation)
    # The orchestrator starts last, so the first node also waits while the others start.
    wait_s = emulation.join_timeout_s + _START_S_PER_CONTAINER * len(nodes_by_service)
    options = [f"--orchestrator=orchestrator:{_PORT}", "--trusted-network", f"--join-timeout={wait_s:g}"]
    options.append(f"--log-format={emulation.log_format}")
    services = []
    for service, nodes in nodes_by_service.items():
        ends = container_ends([end for end in emulation.ends if end.node in nodes])
        text = _fill(_NODE, name=service, command=["node", *nodes.values(), *options, *ends.arguments])
        text += "".join(_fill(f"    {key}: {{value}}\n", value=value) for key, value in ends.keys.items())
        services.append(text + _volumes([*mounts, *ends.mounts], compose_folder))
    context, dockerfile = build_context(compose_folder)
    services[0] += _fill(_BUILD, context=_path_on_host(context, compose_folder), dockerfile=dockerfile)
    services[0] += _BUILD_ARGUMENTS
    return "".join(services)


def _orchestrator_service(
    emulation: Emulation, compose_folder: Path, results: Path, policy_mounts: Sequence[Mount]
) -> str:
    out = _path_in_container(results) if emulation.out else "runs"
    results_mount = Mount(results, str(_WORKING_FOLDER / out), read_only=False)
    mounts, command = [results_mount], ["orchestrate"]
    if emulation.example_arguments:
        command += emulation.example_arguments
    else:
        mounts.append(Mount(_write_scenario(emulation.scenario, compose_folder), _SCENARIO))
        command.append(_SCENARIO)
    command += [f"--listen=0.0.0.0:{_PORT}", "--trusted-network", *emulation.run_arguments]
    if emulation.out:
        command.append(f"--out={out}")
    service = _fill(
        _ORCHESTRATOR,
        folder=results_mount.target,
        command=command,
        nodes=list(_nodes_by_service(emulation)),
        grace=f"{STOP_GRACE_S}s",
    )
    return service + _volumes([*mounts, *policy_mounts], compose_folder)


def save_compose_file(emulation: Emulation, path: Path) -> None:
    """Replaces an existing file only if gdcnc wrote it."""
    try:
        if path.is_file() and path.stat().st_size and not path.read_bytes().startswith(_OUR_MARK.encode()):
            raise InputError(
                f"{path}: was not written by gdcnc compose; remove it, or choose another --output"
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(compose_file(emulation, path.parent), "utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"{path}: cannot write there ({error.strerror}); choose another --output") from None


def build_context(compose_folder: Path) -> image.BuildContext:
    return image.checkout_context() or image.installed_context(generated_folder(compose_folder) / "image")


def _volumes(mounts: Sequence[Mount], compose_folder: Path) -> str:
    if not mounts:
        return ""
    return "    volumes:\n" + "".join(
        _fill(_MOUNT, source=_path_on_host(source, compose_folder), target=target, read_only=read_only)
        for source, target, read_only in mounts
    )


def _fill(template: str, **values: object) -> str:
    # JSON is YAML, and `$$` is Compose's plain dollar.
    quoted = {key: json.dumps(value, ensure_ascii=False).replace("$", "$$") for key, value in values.items()}
    return template.format(**quoted)


def _path_in_container(path: Path) -> str:
    """The orchestrator prints this path, so it is the one by which the user knows the folder."""
    here = Path.cwd().resolve()
    if path.is_relative_to(here):
        return path.relative_to(here).as_posix()
    return "/" + path.relative_to(path.anchor).as_posix()


def _path_on_host(path: Path, compose_folder: Path) -> str:
    """Absolute, so that the Compose file can be moved. Only the checkout's committed file is relative."""
    if compose_folder == image.CODE_FOLDER and path in (compose_folder, compose_folder / "runs"):
        return "." if path == compose_folder else "./runs"
    return str(path)


def _write_scenario(scenario: Scenario, compose_folder: Path) -> Path:
    """Writes the scenario as one file. Its name has its digest, so that it never replaces another."""
    text = tomli_w.dumps(scenario.document.as_written()).encode()
    name = f"{safe_names([scenario.name])[0]}-{sha256(text).hexdigest()[:12]}.toml"
    path = generated_folder(compose_folder) / name
    path.write_bytes(text)
    path.chmod(0o644)  # The orchestrator runs as the owner of the results, who may be someone else.
    return path
