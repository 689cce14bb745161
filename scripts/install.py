"""Sets up .venv for the Makefile. It checks for the tools first, and says what it is doing.

Usage: install.py [--docker] [EXTRA]. With --docker it also checks for Docker, Compose and a base image.
EXTRA names more libraries to install, such as `test`.
"""

import argparse
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "src"))

import gdcnc  # noqa: E402

gdcnc.__path__.append(str(ROOT))  # In case the clone has no symbolic links.

from gdcnc.orchestrator.containers.base_image import base_image  # noqa: E402
from gdcnc.orchestrator.containers.docker_client import compose_command, require_engine  # noqa: E402
from gdcnc.orchestrator.errors import RunFailed  # noqa: E402
from gdcnc.orchestrator.stages import print_status, stage  # noqa: E402

_INSTALLING = "Installing collected packages:"


def create_environment() -> None:
    if not (find_spec("venv") and find_spec("ensurepip")):
        raise RunFailed(
            "this Python cannot make virtual environments; on Debian or Ubuntu: sudo apt install python3-venv"
        )
    with stage("setting up .venv, which is needed only once and takes about a minute"):
        if subprocess.run([sys.executable, "-m", "venv", ".venv"]).returncode:
            raise RunFailed("the virtual environment .venv could not be made")


def install(requirement: str) -> None:
    # An older wheel is better than a newer release that needs a compiler, as numba does on Intel Macs.
    command = [".venv/bin/python", "-u", "-m", "pip", "install", "--prefer-binary", "--editable", requirement]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as pip:
        assert pip.stdout is not None
        printed = []
        with stage("downloading the libraries"):
            for line in pip.stdout:
                printed.append(line)
                if line.startswith(_INSTALLING):
                    break
        if printed and printed[-1].startswith(_INSTALLING):
            with stage("installing them"):
                printed += pip.stdout
    if pip.returncode:
        print_status("".join(printed))
        raise RunFailed("pip could not install the libraries; its output is above")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--docker", action="store_true")
    parser.add_argument("extra", nargs="?")
    options = parser.parse_args()
    if options.docker:
        require_engine("'make run' gives the same results without it")
        compose_command()
        if not shutil.which(
            "mmdebstrap"
        ):  # Then a base image cannot be built, and must be there or be pulled.
            base_image(ROOT)
    if options.extra:
        install(f".[{options.extra}]")
    else:
        create_environment()
        install(".")


if __name__ == "__main__":
    try:
        main()
    except RunFailed as error:
        sys.exit(f"failed: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
