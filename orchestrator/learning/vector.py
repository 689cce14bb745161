"""The environment as Stable-Baselines3 takes it: each node is one of many environments with one policy.

That library knows a vector environment by its class. So this derives from it where it is installed, and
gdcnc itself needs neither it nor torch.
"""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdcnc.orchestrator.learning.parallel import Info, NetworkEnv, Numbers, box

_Base: Any = object
if find_spec("stable_baselines3"):
    from stable_baselines3.common.vec_env import VecEnv

    _Base = VecEnv

Indices = int | Sequence[int] | None


class VectorEnv(_Base):  # type: ignore[misc]
    """An action is flat here, since that library's policies need it so."""

    def __init__(self, network: NetworkEnv) -> None:
        self.network, self.num_envs = network, len(network.possible_agents)
        self.observation_space = network.observation_space(network.possible_agents[0])
        self.action_space = box(network.shape[0] * network.shape[1])
        self._seed: int | None = None
        self._actions: Any = None
        if _Base is not object:
            super().__init__(self.num_envs, self.observation_space, self.action_space)

    def seed(self, seed: int | None = None) -> list[int | None]:
        """For the next episode. All nodes are in the same one."""
        self._seed = seed
        return [seed] * self.num_envs

    def reset(self) -> Numbers:
        seed, self._seed = self._seed, None
        self.network.start_episode(seed)
        return self.network.state()

    def step_async(self, actions: Any) -> None:
        is_flat = isinstance(actions, np.ndarray) and actions.shape[1:] == self.action_space.shape
        self._actions = actions.reshape(-1, *self.network.shape) if is_flat else actions

    def step_wait(self) -> tuple[Numbers, Numbers, NDArray[np.bool_], list[Info]]:
        """At the end of an episode it starts the next, and tells the learner that time ran out."""
        rewards, infos = self.network.step_all(self._actions)
        observations, is_over = self.network.state(), not self.network.agents
        if is_over:
            for info, last in zip(infos, observations):
                info |= {"terminal_observation": last, "TimeLimit.truncated": True}
            observations = self.reset()
        return observations, np.array(rewards, np.float32), np.full(self.num_envs, is_over), infos

    def step(self, actions: Any) -> tuple[Numbers, Numbers, NDArray[np.bool_], list[Info]]:
        self.step_async(actions)
        return self.step_wait()

    def close(self) -> None:
        self.network.close()

    def _for_each(self, value: Any, indices: Indices) -> list[Any]:
        return [value] * (self.num_envs if indices is None else np.size(indices))

    def get_attr(self, attr_name: str, indices: Indices = None) -> list[Any]:
        return self._for_each(getattr(self.network, attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: Indices = None) -> None:
        setattr(self.network, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: Indices = None, **named: Any
    ) -> list[Any]:
        return self._for_each(getattr(self.network, method_name)(*arguments, **named), indices)

    def env_is_wrapped(self, wrapper_class: type, indices: Indices = None) -> list[bool]:
        return self._for_each(False, indices)
