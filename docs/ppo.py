"""Trains one policy for all nodes with PPO: python ppo.py bursts|deadlines [SAMPLES]

It writes the module trained_TASK.py, whose controller needs only numpy, and so runs in the containers.
"""

import runpy
import sys
from pathlib import Path

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize
from tasks import BASES, TRAINING_NETWORKS, network, report

import gdcnc

SETTINGS = {"every": 10, "reach": 2, "shape": (4, 2)}
MODULE = """import numpy as np

import gdcnc

LAYERS = [(np.array(weights), np.array(offsets)) for weights, offsets in {layers}]


@gdcnc.controller(extends={base!r}, **{settings})
def trained(observation):
    values = observation.ravel()
    for weights, offsets in LAYERS[:-1]:
        values = np.tanh(weights @ values + offsets)
    weights, offsets = LAYERS[-1]
    return (weights @ values + offsets).reshape(observation.shape[:-1])


POLICIES = {{"trained": trained}}
"""

task, samples = sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 5_000_000
torch.set_num_threads(1)
# At V = 100 the usual reward is nearly all cost, and this task is about delay.
reward = (lambda info: -info["backlog"] - 10 * info["cost"]) if task == "bursts" else None
env = gdcnc.env(lambda seed: network(task, seed % TRAINING_NETWORKS), reward=reward, **SETTINGS)
nodes = VecNormalize(env.vector(), norm_obs=False, gamma=0.9)
model = PPO(
    "MlpPolicy", nodes, n_steps=1600, batch_size=1000, gamma=0.9, policy_kwargs={"log_std_init": -1.5}, seed=1
)
model.learn(samples)

steps = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
layers = [(each.weight.tolist(), each.bias.tolist()) for each in steps if isinstance(each, torch.nn.Linear)]
module = Path(f"trained_{task}.py")
module.write_text(MODULE.format(layers=layers, base=BASES[task], settings=SETTINGS))
report(task, runpy.run_path(str(module))["trained"])
