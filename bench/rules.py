"""What a user's rule costs, in each slot and after an edit, and what stepping a run from outside does."""

import os
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from networks import backbone

import gdcnc

_ROUNDS = 5
_RULE = """
import gdcnc

@gdcnc.rule(extends="tempo")
def edited(move, gain=0.1):
    return move.weight + {number} * move.backlog, gain * move.weight

POLICIES = {{"edited": edited}}
"""
# It ends at the first slot, and says how many functions numba has compiled until then.
_UNTIL_FIRST_SLOT = """
import os, sys
from numba.core import event
from gdcnc.orchestrator.cli.main import main
from gdcnc.orchestrator.results.measures.collector import Collector

with event.install_recorder("numba:compile") as recorder:
    Collector.start_clock = lambda *_: print(len(recorder.buffer) // 2, flush=True) or os._exit(0)
    main()
"""


def speeds_over_base(base: str, engine: str, slots: int) -> dict[str, float]:
    """Medians of paired runs: of a rule that changes nothing, and of the gallery's neural network."""
    neural = runpy.run_path(str(Path(__file__).parents[1] / "docs/gallery.py"))["neural"]
    rules = {"same": gdcnc.rule(extends=base)(lambda move: move.weight)}
    if neural.extends == base:
        rules["neural"] = neural

    def speed(algorithm: object) -> float:
        return gdcnc.run(backbone(), algorithm=algorithm, engine=engine, slots=slots)["slots_per_second"]

    return {name: median(speed(rule) / speed(base) for _ in range(_ROUNDS)) for name, rule in rules.items()}


def environment_over_engine(every: int, engine: str, slots: int, engine_slots: int) -> float:
    """Slots a second under `tempo`, with actions of 0, through PettingZoo's interface. A median of pairs."""
    env, ratios = gdcnc.env(backbone(), every=every, algorithm="tempo", slots=slots), []
    zeros = {agent: np.zeros(env.shape, np.float32) for agent in env.possible_agents}
    for _ in range(_ROUNDS):
        env.reset()
        began_s = time.perf_counter()
        while env.agents:
            env.step(zeros)
        speed = slots / (time.perf_counter() - began_s)
        run = gdcnc.run(backbone(), algorithm="tempo", engine=engine, slots=engine_slots)
        ratios.append(speed / run["slots_per_second"])
        print(f"every={every}: {speed:.0f} slots a second, and {engine} {run['slots_per_second']:.0f}")
    return median(ratios)


def ms_to_reset() -> float:
    env, times_ms = gdcnc.env(backbone(), algorithm="tempo"), []
    for _ in range(20):
        began_s = time.perf_counter()
        env.reset()
        times_ms.append(1000 * (time.perf_counter() - began_s))
    return median(times_ms[1:])


def after_edits() -> tuple[dict[str, float], dict[str, int]]:
    """From the start of `gdcnc run` to its first slot: the median seconds, and the most compilations."""
    seconds: dict[str, list[float]] = {"edited": [], "parameter": []}
    compilations = dict.fromkeys(seconds, 0)
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-c",
            _UNTIL_FIRST_SLOT,
            "run",
            "abilene",
            "--engine=array",
            "--algorithm=edited",
        ]
        environment = os.environ | {"GDCNC_POLICIES": "edited", "PYTHONPATH": folder}
        for _ in range(_ROUNDS):
            Path(folder, "edited.py").write_text(_RULE.format(number=1 / time.time()))  # In no cache yet.
            for what, options in (("edited", []), ("parameter", ["--set=control.options.gain=2"])):
                began_s = time.perf_counter()
                printed = subprocess.check_output([*command, *options], cwd=folder, env=environment)
                seconds[what].append(time.perf_counter() - began_s)
                compilations[what] = max(compilations[what], int(printed))
    return {what: median(each) for what, each in seconds.items()}, compilations
