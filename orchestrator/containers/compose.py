"""The Compose file of a scenario, for Compose 1.29 and 2 alike."""

import json
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import tomli_w

from gdcnc.channel.handshake import TOKEN_VARIABLE
from gdcnc.nodes.policies.registry import POLICIES_VARIABLE
from gdcnc.orchestrator.containers import docker_labels, image
from gdcnc.orchestrator.containers.policy_code import PolicyCode
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.results.folder.files import writing_to
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.scenario.network import Scenario

POLICIES_TARGET = "/policies"
STOP_GRACE_S = 60
"""To save the results and draw the report. With 10,000 nodes that takes longer than Docker's 10 s."""
_PORT = 7410
_START_S = 3
_WORK = PurePosixPath("/gdcnc")
_SCENARIO = "/scenario.toml"
_HEADER = "# Written by `gdcnc compose`. Start it with `docker compose up --build`.\n"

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

services:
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
      args: [BASE_IMAGE]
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

_VOLUMES = "    volumes:\n"

_MOUNT = """\
      - type: bind
        source: {source}
        target: {target}
        read_only: {read_only}
"""


class Emulation(NamedTuple):
    scenario: Scenario
    example: Sequence[str]
    """The arguments that give this scenario from an example in the image. Empty if none do."""
    run_arguments: Sequence[str]
    join_timeout_s: float
    out: Path | None
    policy: PolicyCode | None = None
    launch: Path | None = None
    """The folder of the `gdcnc emulate` that runs it."""
    groups: Sequence[Sequence[int]] = ()
    """The nodes of each container, unless each has its own."""


def compose_file(emulation: Emulation, home: Path) -> str:
    """The text of a file that is to lie in `home`. Makes whatever it mounts or builds from."""
    home = home.resolve()
    results = (emulation.out or Path("runs")).resolve()
    with writing_to(results):
        results.mkdir(parents=True, exist_ok=True)
    folder = _inside(results) if emulation.out else "runs"
    mounts = [(results, str(_WORK / folder), False)]
    if not emulation.example:
        mounts.append((_resolved_scenario(emulation.scenario, home), _SCENARIO, True))
    environment, shared_mounts = [TOKEN_VARIABLE], []
    if policy := emulation.policy:
        environment += [f"{POLICIES_VARIABLE}={','.join(policy.modules)}", f"PYTHONPATH={POLICIES_TARGET}"]
        shared_mounts.append((copy_policy(policy, home), POLICIES_TARGET, True))
    marks = {docker_labels.OURS: "true"} | (
        {docker_labels.LAUNCH: str(emulation.launch)} if emulation.launch else {}
    )
    context, dockerfile = build_context(home)

    nodes = safe_names([node.name for node in emulation.scenario.nodes])
    hosted = {f"worker-{at}": [nodes[node] for node in group] for at, group in enumerate(emulation.groups, 1)}
    hosted = hosted or {name: [name] for name in nodes}
    names = list(hosted)
    # The orchestrator starts last, so the first node also waits while the others start.
    wait_s = emulation.join_timeout_s + _START_S * len(names)
    joining = [f"--orchestrator=orchestrator:{_PORT}", "--trusted-network", f"--join-timeout={wait_s:g}"]
    joining.append("--log-format=text")
    volumes = _volumes(shared_mounts, home)
    services = [
        _fill(_NODE, name=name, command=["node", *hosted[name], *joining]) + volumes for name in names
    ]
    services[0] += _fill(_BUILD, context=_outside(context, home), dockerfile=dockerfile)
    command = ["orchestrate", *(emulation.example or [_SCENARIO]), f"--listen=0.0.0.0:{_PORT}"]
    command += ["--trusted-network", *emulation.run_arguments, *[f"--out={folder}"] * bool(emulation.out)]
    grace = f"{STOP_GRACE_S}s"
    services.append(
        _fill(_ORCHESTRATOR, folder=str(_WORK / folder), command=command, nodes=names, grace=grace)
    )
    services.append(_volumes([*mounts, *shared_mounts], home))
    return _HEADER + _fill(_SHARED, labels=marks, environment=environment) + "".join(services)


def save_compose_file(emulation: Emulation, path: Path) -> None:
    """Replaces only a file that this command wrote."""
    try:
        if path.is_file() and path.stat().st_size and not path.read_bytes().startswith(_HEADER.encode()):
            raise InputError(
                f"{path}: was not written by gdcnc compose; remove it, or choose another --output"
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(compose_file(emulation, path.parent), "utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"{path}: cannot write there ({error.strerror}); choose another --output") from None


def build_context(home: Path) -> image.BuildContext:
    return image.checkout_context() or image.installed_context(_side_folder(home) / "image")


def copy_policy(policy: PolicyCode, home: Path) -> Path:
    """A copy, since user 1000 may not be able to read the user's folder, and should not see the rest."""
    digest = sha256(repr(sorted(policy.files.items())).encode()).hexdigest()
    folder = _side_folder(home) / f"policies-{digest[:12]}"
    for name, text in policy.files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.is_file() or path.read_bytes() != text:  # A running emulation may be reading it.
            path.write_bytes(text)
        path.chmod(0o644)
        for parent in PurePosixPath(name).parents:
            (folder / parent).chmod(0o755)
    return folder


def _volumes(mounts: Sequence[tuple[Path, str, bool]], home: Path) -> str:
    return _VOLUMES * bool(mounts) + "".join(
        _fill(_MOUNT, source=_outside(source, home), target=target, read_only=read_only)
        for source, target, read_only in mounts
    )


def _fill(template: str, **values: object) -> str:
    # JSON is YAML, and `$$` is Compose's plain dollar.
    quoted = {key: json.dumps(value, ensure_ascii=False).replace("$", "$$") for key, value in values.items()}
    return template.format(**quoted)


def _inside(path: Path) -> str:
    """A folder's name in the container: the user's name for it, since the orchestrator prints it."""
    here = Path.cwd().resolve()
    if path.is_relative_to(here):
        return path.relative_to(here).as_posix()
    return "/" + path.relative_to(path.anchor).as_posix()


def _outside(path: Path, home: Path) -> str:
    """Absolute, so that the file can be moved, except for the checkout's own file, which is committed."""
    if home == image.CODE and path in (home, home / "runs"):
        return "." if path == home else "./runs"
    return str(path)


def _side_folder(home: Path) -> Path:
    folder = home / ".gdcnc"
    folder.mkdir(exist_ok=True)
    (folder / ".gitignore").write_text("*\n")
    return folder


def _resolved_scenario(scenario: Scenario, home: Path) -> Path:
    """Named for its content, so that two Compose files never share a name for different scenarios."""
    text = tomli_w.dumps(scenario.document.as_written()).encode()
    path = _side_folder(home) / f"{safe_names([scenario.name])[0]}-{sha256(text).hexdigest()[:12]}.toml"
    path.write_bytes(text)
    path.chmod(0o644)  # The orchestrator runs as the owner of the results, who may be someone else.
    return path
