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
from typing import IO, Any

from gdcnc.orchestrator.containers import cleanup, docker_labels, image
from gdcnc.orchestrator.containers.base_image import BASE_VARIABLE, base_image
from gdcnc.orchestrator.containers.compose import STOP_GRACE_S, Emulation, build_context, save_compose_file
from gdcnc.orchestrator.containers.docker_client import (
    Finished,
    call,
    compose_command,
    require_engine,
    start,
)
from gdcnc.orchestrator.containers.launch_folder import LaunchFolder, launch_folder
from gdcnc.orchestrator.containers.policy_check import check_policy
from gdcnc.orchestrator.containers.policy_code import lack_of
from gdcnc.orchestrator.errors import InputError, RunFailed

_INTERRUPTED = 130
_NAME_VARIABLE = "COMPOSE_PROJECT_NAME"
_NO_ADDRESSES = re.compile("non-overlapping IPv4 address pool|address pools have been fully subnetted")


def launch(emulation: Emulation) -> int:
    """Returns the run's exit code."""
    name = _wanted_name()
    if emulation.policy and emulation.policy.libraries and not os.environ.get(BASE_VARIABLE):
        raise InputError(lack_of(emulation.policy.libraries))
    with _on_stop_signals(signal.default_int_handler), launch_folder() as folder:
        save_compose_file(emulation._replace(launch=folder.path), folder.path / "compose.yml")
        require_engine("'gdcnc run --engine udp' needs none")
        launcher = _Launcher(folder, name)
        launcher.build()
        if emulation.policy:
            check_policy(emulation.policy, folder.path, image.image_name(), launcher.base)
        return launcher.run()


class _Launcher:
    def __init__(self, folder: LaunchFolder, name: str) -> None:
        self._folder, self._name = folder, name
        self._label = f"{docker_labels.LAUNCH}={folder.path}"
        self._program = compose_command()
        self._is_interrupted = False
        self.base = base_image(build_context(folder.path))

    def build(self) -> None:
        _say(f"building the image on {self.base}")
        _require(self._compose("build", "--force-rm"), "the image could not be built")

    def run(self) -> int:
        self._name = _free_name(self._name)
        # From here a signal is only noted: a half-made container could not be taken down.
        with _on_stop_signals(self._note_interruption):
            try:
                self._start()
                code = self._follow()
            finally:
                self._take_down()
        if self._is_interrupted:
            return _INTERRUPTED
        if code not in (0, 1, 2, _INTERRUPTED):
            raise RunFailed(f"lost the orchestrator: its container ended with {code}")
        return code

    def _note_interruption(self, *_: object) -> None:
        self._is_interrupted = True

    def _command(self) -> list[str]:
        return [
            *self._program,
            "--project-name",
            self._name,
            "--file",
            str(self._folder.path / "compose.yml"),
        ]

    def _compose(self, *arguments: str, **options: Any) -> Finished:
        # An engine that starts many containers is slow.
        variables = {"COMPOSE_HTTP_TIMEOUT": "600", **os.environ, BASE_VARIABLE: self.base}
        return call(*self._command(), *arguments, stderr=subprocess.STDOUT, env=variables, **options)

    def _start(self) -> None:
        _say(f"starting the containers of the project {self._name}; to aim Compose at them:")
        _say(f"  {shlex.join(self._command())} ps")
        # If this process is killed, Compose goes on, and its copy of the lock keeps `clean` away.
        held = () if sys.platform == "win32" else (self._folder.lock,)
        done = self._compose("up", "--detach", "--no-build", pass_fds=held)
        if (
            done.returncode
            and _NO_ADDRESSES.search(done.stdout)
            and _clean_for("Docker has no addresses left")
        ):
            done = self._compose("up", "--detach", "--no-build", pass_fds=held)
        _require(done, "the containers could not be started")

    def _follow(self) -> int:
        """Only the orchestrator is watched, so nodes may be killed and started again."""
        found = cleanup.projects(self._label, f"{docker_labels.SERVICE}=orchestrator")
        if not found:
            raise RunFailed("lost the orchestrator's container")
        container = found[0].containers[0]["Id"]
        with start(["docker", "logs", "--follow", container], bufsize=0) as log:
            pairs = (log.stdout, sys.stdout), (log.stderr, sys.stderr)
            copiers = [threading.Thread(target=_copy, args=pair, daemon=True) for pair in pairs]
            for each in copiers:
                each.start()
            try:
                return self._exit_code(container)
            except BaseException:
                log.terminate()
                raise
            finally:
                for each in copiers:
                    each.join()

    def _exit_code(self, container: str) -> int:
        with start(["docker", "wait", container]) as waiting:
            while waiting.poll() is None and not self._is_interrupted:
                with suppress(subprocess.TimeoutExpired):
                    waiting.wait(0.1)
            if self._is_interrupted:  # The orchestrator stops the nodes and saves the results so far.
                call("docker", "stop", "-t", str(STOP_GRACE_S), container)
            code, _ = waiting.communicate()
        if waiting.returncode:
            raise RunFailed("lost the orchestrator's container")
        return int(code)

    def _take_down(self) -> None:
        """By this launch's own label, so that nothing else with the project's name is touched."""
        try:
            failures = [each for found in cleanup.projects(self._label) for each in cleanup.remove(found)]
        except RunFailed as error:
            failures = [str(error)]
        if failures:
            _say(f"note: not all was taken down ({'; '.join(failures)}); run 'gdcnc clean' later")


def _wanted_name() -> str:
    given = os.environ.get(_NAME_VARIABLE) or f"gdcnc-{os.getpid()}"
    # Compose 1.29 makes this of a name, and 2 takes no other.
    if name := re.sub("[^a-z0-9_-]", "", given.lower()).lstrip("_-"):
        return name
    raise InputError(f"{_NAME_VARIABLE} is {given!r}: give it an ASCII letter or digit, or unset it")


def _free_name(wanted: str) -> str:
    """Compose would take whatever has the name for its own."""
    if not cleanup.is_name_taken(wanted):
        return wanted
    _clean_for(f"the name {wanted} is taken", wanted)
    if not cleanup.is_name_taken(wanted):
        return wanted
    name = f"{wanted}-{secrets.token_hex(3)}"
    _say(f"note: another project is named {wanted}, so this one is {name}")
    return name


def _clean_for(why: str, *names: str) -> bool:
    removed = [each.project for each in cleanup.clean_up(names) if each.outcome == "removed"]
    if removed:
        _say(f"note: {why}; removed what was left of {', '.join(removed)}")
    return bool(removed)


def _require(done: Finished, failure: str) -> None:
    if done.returncode:
        _say(done.stdout.rstrip())
        raise RunFailed(failure)


def _say(text: str) -> None:
    with suppress(OSError):  # The terminal may be gone, and the containers must still be taken down.
        print(text, file=sys.stderr, flush=True)


def _copy(source: IO[bytes], target: IO[str]) -> None:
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
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, each in before.items():
            signal.signal(number, each)
