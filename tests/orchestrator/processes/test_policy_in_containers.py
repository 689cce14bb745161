"""What containers are given of a custom policy, without a Docker engine."""

import os
from pathlib import Path

import pytest
import yaml

POLICY = "import gdcnc\nPOLICIES = {'mine': gdcnc.Backpressure}\n"


@pytest.fixture
def command(shell, tmp_path):
    def command(name, files, algorithm="mine", policies="mine", folder="code"):
        for path, text in files.items():
            (tmp_path / folder / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / folder / path).write_text(text)
        path = os.pathsep.join(filter(None, [str(tmp_path / folder), os.environ.get("PYTHONPATH")]))
        variables = {"GDCNC_POLICIES": policies, "PYTHONPATH": path, "BASE_IMAGE": "", "HOME": str(tmp_path)}
        umask = os.umask(0o077)
        try:
            return shell.gdcnc(name, "fork", f"--algorithm={algorithm}", PATH=str(tmp_path), **variables)
        finally:
            os.umask(umask)

    return command


def _copy(done):
    done.ends_with(0)
    services = yaml.safe_load(done.stdout)["services"].values()
    (mount,) = {(each["volumes"][-1]["source"], each["volumes"][-1]["read_only"]) for each in services}
    assert mount[1]
    return Path(mount[0])


def _files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_every_container_gets_a_readable_copy_of_only_what_is_imported(command):
    needed = {
        "lab/__init__.py": "",
        "lab/mine.py": POLICY + "import numpy\nfrom . import near\ndef later():\n    import space.far\n",
        "lab/near.py": "",
        "space/far.py": "",
    }
    done = command("compose", needed | {"lab/unused.py": "", "secret.txt": ""}, policies="lab.mine")
    copy = _copy(done)
    assert _files(copy) == set(needed)
    assert {path.stat().st_mode & 0o777 for path in (copy, *copy.rglob("*"))} == {0o644, 0o755}
    assert "GDCNC_POLICIES=lab.mine" in yaml.safe_load(done.stdout)["services"]["m"]["environment"]
    assert not done.stderr


def test_a_built_in_algorithm_brings_nothing(command):
    done = command("compose", {"mine.py": POLICY}, algorithm="gdcnc")
    done.ends_with(0)
    assert "GDCNC_POLICIES" not in done.stdout


@pytest.mark.slow
def test_a_library_that_the_image_lacks_is_named_before_docker_is_needed(command):
    for name, code in ("emulate", 2), ("compose", 0):
        done = command(name, {"mine.py": POLICY + "import yaml\n"})
        done.ends_with(code)
        assert (
            "imports yaml" in done.stderr and "install PyYAML" in done.stderr and "BASE_IMAGE" in done.stderr
        )


def test_a_library_that_the_policy_can_do_without_is_no_error(command):
    optional = "try:\n    import yaml\nexcept ImportError:\n    pass\n"
    unused = "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    import psutil\n"
    done = command("emulate", {"mine.py": POLICY + optional + unused})
    done.ends_with(1)
    assert "uses yaml if it is there" in done.stderr and "psutil" not in done.stderr
    assert "no Docker engine" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "note"),
    [
        ("with suppress(ImportError):\n    from yaml import load", "uses yaml if it is there"),
        ("try:\n    import yaml\nexcept KeyError:\n    pass", "imports yaml"),
        ("try:\n    pass\nexcept ImportError:\n    import yaml", "imports yaml"),
        ("if __name__ == '__main__':\n    with suppress(ImportError):\n        import yaml", None),
        ("if __name__ == '__main__':\n    pass\nelse:\n    __import__('yaml')", "imports yaml"),
    ],
)
def test_where_an_import_stands_decides_whether_it_is_required(command, code, note):
    done = command("compose", {"mine.py": f"{POLICY}from contextlib import suppress\n{code}\n"})
    done.ends_with(0)
    assert note in done.stderr if note else not done.stderr


def test_an_installed_library_is_not_copied_whatever_installed_it(command):
    done = command("compose", {"mine.py": POLICY + "import other\n", "other.py": ""}, folder="site-packages")
    assert _files(_copy(done)) == {"mine.py"}
    assert "imports other" in done.stderr
