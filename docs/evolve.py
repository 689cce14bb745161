"""Tunes the gallery's neural rule by evolution: python evolve.py bursts|deadlines [GENERATIONS]"""

import sys

import cma
import numpy as np
from gallery import neural
from tasks import BASES, TRAINING_NETWORKS, network, report

import gdcnc

UNITS, INPUTS = 4, 6
PACKETS = 10  # The size of a correction, for an output weight of 1.


def options_of(numbers):
    return {"hidden": np.reshape(numbers[UNITS:], (UNITS, INPUTS)), "output": PACKETS * numbers[:UNITS]}


def loss(task, scenario, algorithm, seed, options=None):
    """Under bursts, 2% less delay is worth 1% more cost."""
    values = {"engine": "array", "optimum": False, "log_level": "error", "set": {"control.options": options}}
    summary = gdcnc.run(scenario, algorithm=algorithm, seed=seed, **values)
    if task == "deadlines":
        return -summary["on_time_share"]
    return np.log(summary["delay_ms"] or np.inf) + 2 * np.log(summary["cost"])


def train(task, rule, generations):
    """The output starts at 0, which is the base. A generation's members all meet the same runs."""
    chance = np.random.default_rng(1)
    start = np.append(np.zeros(UNITS), chance.normal(0, 0.5, UNITS * INPUTS))
    strategy = cma.CMAEvolutionStrategy(start, 0.3, {"seed": 1, "verbose": -9, "verb_log": 0})
    for seed in range(generations):
        scenarios = [
            network(task, int(number)) for number in chance.choice(TRAINING_NETWORKS, 4, replace=False)
        ]
        members = strategy.ask()
        losses = [
            np.mean([loss(task, each, rule, seed, options_of(x)) for each in scenarios]) for x in members
        ]
        strategy.tell(members, losses)
        base = np.mean([loss(task, each, BASES[task], seed) for each in scenarios])
        print(f"generation {seed}: median loss less the base's {np.median(losses) - base:.3f}", flush=True)
    return options_of(strategy.result.xfavorite)


if __name__ == "__main__":
    task = sys.argv[1]
    rule = gdcnc.rule(neural, extends=BASES[task])
    options = train(task, rule, int(sys.argv[2]) if sys.argv[2:] else 80)
    print({name: values.round(3).tolist() for name, values in options.items()})
    report(task, rule, options)
