"""Loading the user's policy in the built image, so that one clear error stands for a crash of every node."""

import csv
import io
import json
from pathlib import Path

from gdcnc.nodes.policies.registry import POLICIES_VARIABLE
from gdcnc.orchestrator.containers.compose import POLICIES_TARGET, copy_policy
from gdcnc.orchestrator.containers.docker_client import call
from gdcnc.orchestrator.containers.policy_code import PolicyCode, lack_of
from gdcnc.orchestrator.errors import InputError, RunFailed

_SCRIPT = """
import json, sys
from importlib.util import find_spec
from gdcnc.nodes.policies.registry import custom_policies
from gdcnc.orchestrator.errors import cause
lacking, failure = [each for each in sys.argv[1:] if not find_spec(each)], None
try:
    custom_policies()
except Exception as error:
    file = getattr(error, "filename", None)
    failure = (f"{file}: " if file else "") + (cause(error) or repr(error))
print("\\n" + json.dumps([lacking, failure]))
"""


def check_policy(policy: PolicyCode, home: Path, image: str, base: str) -> None:
    mount = io.StringIO()  # Docker reads the option as CSV.
    fields = "type=bind", f"source={copy_policy(policy, home)}", f"target={POLICIES_TARGET}", "readonly"
    csv.writer(mount).writerow(fields)
    done = call(
        *("docker", "run", "--rm", "--init", "--network=none", f"--mount={mount.getvalue().rstrip()}"),
        *(f"--env=PYTHONPATH={POLICIES_TARGET}", f"--env={POLICIES_VARIABLE}={','.join(policy.modules)}"),
        *("--entrypoint=python3", image, "-c", _SCRIPT, *policy.libraries),
    )
    try:
        lacking, failure = json.loads(done.stdout.splitlines()[-1])
    except (IndexError, TypeError, ValueError):
        raise RunFailed(f"the policy could not be tried in the image: {done.stderr.strip()}") from None
    if lacking:
        raise InputError(lack_of(lacking, base))
    if failure:
        raise InputError(
            f"the policy does not load in the image ({failure}); containers get only the modules that"
            " it imports, so put anything else in an image and name that in BASE_IMAGE"
        )
