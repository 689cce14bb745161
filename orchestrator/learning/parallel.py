"""The PettingZoo environment: each node is an agent, and all act at once."""

from collections.abc import Callable, Mapping
from inspect import signature
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from gdcnc.nodes.policies.rules.controller import FEATURES, Steering, checked_action
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.learning.episode import Episode, steered_plan
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.scenario.network import Scenario

if TYPE_CHECKING:
    from gdcnc.orchestrator.learning.central import CentralEnv
    from gdcnc.orchestrator.learning.vector import VectorEnv

Numbers = NDArray[np.float32]
Info = dict[str, Any]
Load = Callable[..., Scenario]
"""`gdcnc.load`, with the values that replace the scenario's."""


def box(*shape: int) -> Any:
    return Box(-1.0, 1.0, shape, np.float32)


class NetworkEnv(ParallelEnv):  # type: ignore[misc]
    metadata: ClassVar[dict[str, Any]] = {"name": "gdcnc_v0", "render_modes": [], "is_parallelizable": True}
    render_mode = None
    features = FEATURES
    """The names of an observation's last axis."""

    def __init__(
        self,
        scenario: Any,
        load: Load,
        first_seed: int | None,
        steering: Steering,
        nodes: int | None,
        reward: Callable[[Info], float] | None,
    ) -> None:
        self._draw = scenario if callable(scenario) else None
        self._given = None if self._draw else load(scenario)
        self._load, self._steering, self._reward = load, steering, reward
        if first_seed is None:
            first_seed = self._given.document.run.seed if self._given else 1
        self._next_seed = first_seed
        self._drawn_ahead: tuple[int, Plan] | None = None
        first = self._plan_for(first_seed)
        self._drawn_ahead = first_seed, first
        assert first.nudge_setup is not None
        self.shape = first.nudge_setup.shape
        """(resources, layers) of an action. A controller takes it as its `shape`."""
        self._steering = steering._replace(shape=self.shape)
        if not (nodes is None or (isinstance(nodes, Integral) and 1 <= nodes <= limits.NODES)):
            raise InputError(f"nodes: {nodes!r} is not a count from 1 to {limits.NODES:,}")
        self.possible_agents = [node.name for node in first.scenario.nodes]
        if self._draw or nodes:
            self.possible_agents = [f"node_{node}" for node in range(nodes or len(first.scenario.nodes))]
        self.agents: list[str] = []
        self.observation_spaces = {agent: box(*self.shape, len(FEATURES)) for agent in self.possible_agents}
        self.action_spaces = {agent: box(*self.shape) for agent in self.possible_agents}
        self.state_space = box(len(self.possible_agents), *self.shape, len(FEATURES))
        self._episode: Episode | None = None

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def _plan_for(self, seed: int) -> Plan:
        if self._drawn_ahead:  # The first was drawn for the spaces, and a function may draw each only once.
            (its_seed, plan), self._drawn_ahead = self._drawn_ahead, None
            if its_seed == seed:
                return plan
        scenario = self._given
        if self._draw:
            scenario = self._draw(seed) if signature(self._draw).parameters else self._draw()
        return steered_plan(self._load(scenario, seed=seed), self._steering)

    def _running(self) -> Episode:
        if self._episode is None:
            raise InputError("there is no episode yet; call reset first")
        return self._episode

    # For all agents at once, as the other views take them.

    def start_episode(self, seed: int | None) -> None:
        """Without a seed, it takes the one after the last."""
        plan = self._plan_for(self._next_seed if seed is None else seed)
        if (nodes := len(plan.scenario.nodes)) > len(self.possible_agents):
            raise InputError(
                f"nodes: this scenario has {nodes}, and the environment has {len(self.possible_agents)} "
                "agents; give nodes= the most that any episode has"
            )
        self._episode, self._next_seed = Episode(plan), plan.scenario.document.run.seed + 1
        self.agents = list(self.possible_agents)

    def step_all(self, actions: Any) -> tuple[list[float], list[Info]]:
        """Takes an action for each agent, in their order. A refusal leaves the episode as it was."""
        episode = self._running()
        if not self.agents:
            raise InputError("the episode is over; call reset")
        total, shares = episode.step(self._checked(actions)[: len(episode.observations)])
        shares += [dict.fromkeys(shares[0], 0.0) for _ in self.agents[len(shares) :]]
        infos = [{**total, "own": share} for share in shares]
        if episode.is_over:
            self.agents = []
        if self._reward:
            return [float(self._reward(info)) for info in infos], infos
        return [episode.usual_reward(total)] * len(infos), infos

    def _checked(self, actions: Any) -> Numbers:
        try:
            return checked_action(actions, (len(self.agents), *self.shape))  # type: ignore[no-any-return]
        except ValueError as error:
            fault = str(error)
        if (isinstance(actions, list) or np.ndim(actions) > 0) and len(actions) == len(self.agents):
            for agent, action in zip(self.agents, actions):
                try:
                    checked_action(action, self.shape)
                except ValueError as error:
                    raise InputError(f"agent {agent!r}: {error}") from None
        raise InputError(fault)

    # PettingZoo's interface.

    def reset(
        self, seed: int | None = None, options: Info | None = None
    ) -> tuple[dict[str, Numbers], dict[str, Info]]:
        self.start_episode(seed)
        return dict(zip(self.agents, self.state())), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        agents = self.possible_agents
        if not isinstance(actions, Mapping):
            raise InputError(f"the actions must be a dictionary by agent, and not a {type(actions).__name__}")
        if self.agents and actions.keys() != self.action_spaces.keys():
            missing = [agent for agent in agents if agent not in actions]
            if missing:
                raise InputError(f"agent {missing[0]!r}: it has no action; zeros leave it to its base")
            raise InputError(f"there is no agent {next(each for each in actions if each not in agents)!r}")
        rewards, infos = self.step_all([actions[agent] for agent in self.agents])
        return (
            dict(zip(agents, self.state())),
            dict(zip(agents, rewards)),
            dict.fromkeys(agents, False),  # Queues have no natural end, so an episode is only ever cut off.
            dict.fromkeys(agents, not self.agents),
            dict(zip(agents, infos)),
        )

    def state(self) -> Numbers:
        """All agents' observations, in their order. It is a copy."""
        observations, state = self._running().observations, np.zeros(self.state_space.shape, np.float32)
        state[: len(observations)] = observations
        return state

    def render(self) -> None:
        """There is nothing to draw. `gdcnc watch` shows a run of a controller."""

    # Beyond it.

    def summary(self) -> dict[str, Any]:
        """As `gdcnc.run` gives it. Of an episode that is not over, it covers the windows that have ended."""
        return self._running().summary()

    def central(self) -> "CentralEnv":
        """A Gymnasium environment, whose one agent sees `state()` and acts for all nodes."""
        from gdcnc.orchestrator.learning.central import CentralEnv

        return CentralEnv(self)

    def vector(self) -> "VectorEnv":
        """A vector environment of Stable-Baselines3, in which one policy acts for each node in turn."""
        from gdcnc.orchestrator.learning.vector import VectorEnv

        return VectorEnv(self)
