"""The Gymnasium environment: one agent that sees the whole network, and acts for every node."""

from statistics import fmean
from typing import Any

from gymnasium import Env

from gdcnc.orchestrator.learning.parallel import Info, NetworkEnv, Numbers, box


class CentralEnv(Env[Numbers, Numbers]):
    def __init__(self, network: NetworkEnv) -> None:
        self.network = network
        self.observation_space = network.state_space
        self.action_space = box(len(network.possible_agents), *network.shape)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Numbers, Info]:
        super().reset(seed=seed)
        self.network.start_episode(seed)
        return self.network.state(), {}

    def step(self, action: Numbers) -> tuple[Numbers, float, bool, bool, Info]:
        """The reward is the mean of the agents'. `own` lists the nodes' shares."""
        rewards, infos = self.network.step_all(action)
        info = infos[0] | {"own": [each["own"] for each in infos]}
        return self.network.state(), fmean(rewards), False, not self.network.agents, info

    def summary(self) -> dict[str, Any]:
        return self.network.summary()
