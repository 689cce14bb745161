"""One emulation from start to finish: build, start, follow the orchestrator, and take down."""

import os
import re
import secrets
import shlex
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any

from gdcnc.orchestrator.containers import cleanup, docker_labels, image
from gdcnc.orchestrator.containers.base_image import BASE_VARIABLE, NAME_ANOTHER, base_image
from gdcnc.orchestrator.containers.compose import STOP_GRACE_S, Emulation, build_context, save_compose_file
from gdcnc.orchestrator.containers.docker_client import (
    CommandResult,
    compose_command,
    require_engine,
    run_command,
    start_command,
)
from gdcnc.orchestrator.containers.launch_folder import LaunchFolder, launch_folder
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.stages import print_status, results_stream, stage

_INTERRUPTED = 130
_GDCNC_EXIT_CODES = 0, 1, 2, _INTERRUPTED
_NAME_VARIABLE = "COMPOSE_PROJECT_NAME"
_NO_ADDRESSES = re.compile("non-overlapping IPv4 address pool|address pools have been fully subnetted")


def launch(emulation: Emulation) -> int:
    """Returns the run's exit code."""
    name = _wanted_name()
    if emulation.policy and (problem := emulation.policy.default_image_problem()):
        raise InputError(problem)
    with _on_stop_signals(signal.default_int_handler), launch_folder() as folder:
        save_compose_file(emulation._replace(launch_folder=folder.path), folder.path / "compose.yml")
        require_engine("'gdcnc run --engine udp' needs none")
        launcher = _Launcher(folder, name)
        launcher.build()
        if emulation.policy:
            emulation.policy.try_in_image(folder.path, image.image_name(), launcher.base)
        return launcher.run()


class _Launcher:
    def __init__(self, folder: LaunchFolder, name: str) -> None:
        self._folder, self._name = folder, name
        self._label = f"{docker_labels.LAUNCH}={folder.path}"
        self._program = compose_command()
        self._is_interrupted = False
        self.base = base_image(build_context(folder.path).folder)

    def build(self) -> None:
        with stage(f"building the image on {self.base}; the first time, this can take a few minutes"):
            done = self._compose("build", "--force-rm")
        _require_success(done, f"the image could not be built. If its base is the cause, {NAME_ANOTHER}")

    def run(self) -> int:
        self._name = _free_name(self._name)
        # From here a signal is only noted: a half-made container could not be taken down.
        with _on_stop_signals(self._note_interruption):
            try:
                with stage(f"starting the containers of the project {self._name}; to aim Compose at them:"):
                    self._start()
                code = self._follow()
            finally:
                with stage("removing the containers"):
                    self._take_down()
        if self._is_interrupted:
            return _INTERRUPTED
        if code not in _GDCNC_EXIT_CODES:
            raise RunFailed(f"lost the orchestrator: its container ended with {code}")
        return code

    def _note_interruption(self, *_: object) -> None:
        self._is_interrupted = True

    def _command(self) -> list[str]:
        file = self._folder.path / "compose.yml"
        return [*self._program, "--project-name", self._name, "--file", str(file)]

    def _compose(self, *arguments: str, **options: Any) -> CommandResult:
        # An engine that starts many containers is slow.
        variables = {"COMPOSE_HTTP_TIMEOUT": "600", **os.environ, BASE_VARIABLE: self.base}
        return run_command(*self._command(), *arguments, stderr=subprocess.STDOUT, env=variables, **options)

    def _start(self) -> None:
        print_status(f"  {shlex.join(self._command())} ps")
        # If this process is killed, Compose goes on, and its copy of the lock keeps `clean` away.
        inherited = () if sys.platform == "win32" else (self._folder.lock,)
        compose_up = partial(self._compose, "up", "--detach", "--no-build", pass_fds=inherited)
        done = compose_up()
        is_out_of_addresses = done.returncode and _NO_ADDRESSES.search(done.stdout)
        if is_out_of_addresses and _clean_because("Docker has no addresses left"):
            done = compose_up()
        _require_success(done, "the containers could not be started")

    def _follow(self) -> int:
        """Shows the orchestrator's output, and returns its exit code. Nodes may come and go meanwhile."""
        found = cleanup.find_projects(self._label, f"{docker_labels.SERVICE}=orchestrator")
        if not found:
            raise RunFailed("lost the orchestrator's container")
        container = found[0].containers[0]["Id"]
        with start_command(["docker", "logs", "--follow", container], bufsize=0) as log:
            pairs = (log.stdout, results_stream()), (log.stderr, sys.stderr)
            copiers = [threading.Thread(target=_copy_output, args=pair, daemon=True) for pair in pairs]
            for copier in copiers:
                copier.start()
            try:
                return self._exit_code(container)
            except BaseException:
                log.terminate()
                raise
            finally:
                for copier in copiers:
                    copier.join()

    def _exit_code(self, container: str) -> int:
        with start_command(["docker", "wait", container]) as waiting:
            while waiting.poll() is None and not self._is_interrupted:
                with suppress(subprocess.TimeoutExpired):
                    waiting.wait(0.1)
            if self._is_interrupted:  # The orchestrator stops the nodes and saves the results so far.
                run_command("docker", "stop", "-t", str(STOP_GRACE_S), container)
            code, _ = waiting.communicate()
        if waiting.returncode:
            raise RunFailed("lost the orchestrator's container")
        return int(code)

    def _take_down(self) -> None:
        """Goes by this launch's own label, so that nothing else with the project's name is touched."""
        failures = []
        try:
            for project in cleanup.find_projects(self._label):
                failures += cleanup.remove(project)
        except RunFailed as error:
            failures = [str(error)]
        if failures:
            print_status(f"note: not all was taken down ({'; '.join(failures)}); run 'gdcnc clean' later")


def _wanted_name() -> str:
    wanted = os.environ.get(_NAME_VARIABLE) or f"gdcnc-{os.getpid()}"
    # Compose 1.29 reduces a name to these characters, and Compose 2 accepts no others.
    if name := re.sub("[^a-z0-9_-]", "", wanted.lower()).lstrip("_-"):
        return name
    raise InputError(f"{_NAME_VARIABLE} is {wanted!r}: give it an ASCII letter or digit, or unset it")


def _free_name(wanted: str) -> str:
    """A name that no project has. Compose would treat the containers of such a project as ours."""
    if not cleanup.is_name_taken(wanted):
        return wanted
    _clean_because(f"the name {wanted} is taken", wanted)
    if not cleanup.is_name_taken(wanted):
        return wanted
    name = f"{wanted}-{secrets.token_hex(3)}"
    print_status(f"note: another project is named {wanted}, so this one is {name}")
    return name


def _clean_because(why: str, *names: str) -> bool:
    """Removes what ended emulations have left, and returns whether there was anything."""
    removed = [result.project for result in cleanup.clean_up(names) if result.outcome == "removed"]
    if removed:
        print_status(f"note: {why}; removed what was left of {', '.join(removed)}")
    return bool(removed)


def _require_success(done: CommandResult, failure: str) -> None:
    if done.returncode:
        print_status(done.stdout.rstrip())
        raise RunFailed(failure)


def _copy_output(source: IO[bytes], target: IO[str]) -> None:
    """Docker does not get our own streams: if we were killed, it would keep their reader waiting."""
    while data := source.read(2**16):
        with suppress(OSError):
            while data:
                data = data[os.write(target.fileno(), data) :]


@contextmanager
def _on_stop_signals(handler: Callable[..., object]) -> Iterator[None]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
        numbers.append(signal.SIGHUP)
    old_handlers = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old_handler in old_handlers.items():
            signal.signal(number, old_handler)
