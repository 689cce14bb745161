"""The environment keeps to its libraries' interfaces, and a controller means the same everywhere."""

import json
import random
import re
import subprocess
import sys

import numpy as np
import pytest
import tomli_w
from both_engines import outcome, varied
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.test.state_test import state_test
from pettingzoo.utils import parallel_to_aec
from scenarios import eventful, line, network, restless_radio

import gdcnc
from gdcnc.orchestrator.engines.sim import run_sim
from gdcnc.orchestrator.runs.settings import run_array

pytestmark = pytest.mark.slow

FAILURES = [{"slot": 30, "node": "e1", "up": False}, {"slot": 70, "node": "e1", "up": True}]
AWKWARD = {
    "failing nodes": eventful(7),
    "radio": restless_radio() | {"events": FAILURES},
    "deadlines": "deadline",
}


def play(env, act, seed=None):
    """Returns the observations after the reset, and then all that each step returned."""
    observations, _ = env.reset(seed=seed)
    steps = [(observations,)]
    while env.agents:
        steps.append(env.step({agent: act(steps[-1][0][agent]) for agent in env.agents}))
    return steps


def nothing(observation):
    return np.zeros(observation.shape[:-1])


def chaotic(observation):
    """The last bit of any feature changes the action by much. Some of its numbers are out of range."""
    bits = observation.view(np.uint32).astype(np.uint64) * np.arange(
        1, 2 * observation.shape[-1], 2, np.uint64
    )
    return (bits.sum(axis=-1) + bits.sum()) * 2654435761 % 1009 / 400 - 1.25


@pytest.mark.parametrize("name", AWKWARD)
def test_it_passes_the_tests_of_pettingzoo_and_gymnasium(name):
    def made():
        return gdcnc.env(AWKWARD[name], algorithm="tempo", every=7, slots=120)

    parallel_api_test(made(), num_cycles=50)
    parallel_seed_test(made, num_cycles=50)
    state_test(parallel_to_aec(made()), made(), num_cycles=50)
    check_env(made().central(), skip_render_check=True)


@pytest.mark.parametrize("seeds", [range(28), pytest.param(range(28, 112), marks=pytest.mark.exhaustive)])
def test_zeros_are_the_base_and_a_controller_is_the_same_in_every_engine(seeds):
    for seed in seeds:
        (raw, base), chance = varied(seed), random.Random(seed)
        settings = {"every": chance.choice([1, 3, 7, 50]), "reach": chance.choice([0.5, 2, 30])}
        env = gdcnc.env(raw, algorithm=base, **settings)
        play(env, nothing)
        assert env.summary()["digest"] == outcome(raw, base)[0], f"seed {seed}"

        steps = play(env, chaotic, seed=1)
        assert all(
            env.observation_space(agent).contains(step[0][agent]) for step in steps for agent in step[0]
        )
        steer, cuts = (
            gdcnc.controller(chaotic, extends=base, **settings),
            sorted(chance.sample(range(1, 120), 4)),
        )
        expected = outcome(raw, steer)
        assert env.summary()["digest"] == expected[0], f"seed {seed}"
        assert outcome(raw, steer, last_engine=run_array) == expected, f"seed {seed}"
        assert outcome(raw, steer, zip([run_array, run_sim] * 2, cuts), run_array) == expected, f"seed {seed}"


def test_the_summary_is_that_of_a_run_with_the_same_seed_and_the_parts_add_up_to_it():
    values = {"algorithm": "tempo", "slots": 1000, "load": 1.6, "V": 3, "set": {"run.warmup": 0}}
    env = gdcnc.env("deadline", every=30, **values)
    steps = play(env, nothing, seed=5)[1:]
    summary, run = env.summary(), gdcnc.run("deadline", engine="array", seed=5, **values)
    assert summary | {"slots_per_second": 0} == run | {"slots_per_second": 0} and summary["optimum"]
    infos = [step[4]["denver"] for step in steps]
    destinations = [each for service in summary["services"].values() for each in service["destinations"]]
    assert [info["slots"] for info in infos] == [30] * 33 + [10]
    assert sum(info["cost"] * info["slots"] for info in infos) / 1000 == pytest.approx(summary["cost"])
    assert sum(info["dropped"] for info in infos) == pytest.approx(
        sum(each["expired"] for each in destinations)
    )
    assert sum(step[1]["denver"] for step in steps) == pytest.approx(
        sum(each["delivered"] for each in destinations)
    )
    control_bytes = summary["overhead"]["state"]["bytes"] + summary["overhead"]["bias"]["bytes"]
    assert sum(info["control_bytes"] for info in infos) / 1000 == pytest.approx(control_bytes)
    for part, total in infos[3].items():
        if part not in ("own", "slots"):
            assert sum(info["own"][part] for info in steps[3][4].values()) == pytest.approx(total)


def test_a_worked_example_of_the_observation_the_reward_and_a_nudge():
    """Five packets a slot cross one link, at a price of 1 each. A margin is 10 packets."""
    raw = line(2, arrivals="constant") | {"control": {"V": 2, "eta": 10}, "run": {"slots": 40}}
    env = gdcnc.env(raw, every=10, reach=3, algorithm="gdcnc")
    observations, rewards, *_ = play(env, nothing)[2]
    assert rewards == {"0": -3, "1": -3}  # A delay of one slot, and V times a cost of 1 for each packet.
    processor, (link,) = observations["0"]
    assert not processor.any()
    assert dict(zip(env.features, link)) == pytest.approx({
        **dict.fromkeys(env.features, 0), "mask": 1, "backlog": 5 / 15, "weight": 3 / 13, "capacity": 1 / 2,
        "price": 2 / 12, "moved": 5 / 15, "use": 0.5,
    })  # fmt: skip
    # Under a nudge of -30, the link waits until more than 32 packets do. It then takes 10 every other slot.
    assert play(env, lambda observation: nothing(observation) - 1)[-1][4]["0"]["backlog"] == 32.5

    own_cost = gdcnc.env(raw, every=10, reward=lambda info: -info["own"]["cost"])
    assert play(own_cost, nothing)[2][1] == {"0": -5, "1": 0}


@pytest.mark.parametrize("algorithm", ["gdcnc", "tempo"])
@pytest.mark.parametrize("lag", [0, 3])
def test_a_distant_change_reaches_an_observation_no_faster_than_messages(algorithm, lag):
    raw = line(6, rate=8) | {"control": {"algorithm": algorithm, "tolerance": 0}, "run": {"slots": 400}}
    raw["links"] = [link | {"latency_ms": lag} for link in raw["links"]]
    envs, first_difference = [gdcnc.env(raw, every=1, reach=1000) for _ in range(2)], {}
    for env in envs:
        env.reset()
    for slot in range(400):
        actions = {agent: np.zeros(envs[0].shape) for agent in envs[0].agents}
        usual = envs[0].step(actions)[0]
        disturbed = envs[1].step(actions | {"4": actions["4"] - (slot >= 200)})[0]  # Node 4 stops sending.
        for agent in usual:
            if (usual[agent] != disturbed[agent]).any():
                first_difference.setdefault(int(agent), slot)
    assert first_difference[4] >= 200
    for node in range(4):
        assert first_difference[node] - first_difference[4] >= (4 - node) * (1 + lag)


def test_a_function_draws_each_episodes_network_within_the_same_spaces():
    def draw(seed):
        return line(2 + seed % 3, rate=seed)

    env = gdcnc.env(draw, algorithm="tempo", slots=60, nodes=4, shape=(3, 2))
    for seed in (1, 2, 3):  # Without a seed, each episode takes the next.
        last = play(env, nothing)[-1]
        assert [bool(each.any()) for each in last[0].values()] == [node < 2 + seed % 3 for node in range(4)]
        assert (
            env.summary()["digest"] == gdcnc.run(draw(seed), algorithm="tempo", slots=60, seed=seed)["digest"]
        )
    with pytest.raises(gdcnc.InputError, match="nodes: this scenario has 4"):
        gdcnc.env(draw).reset(seed=2)
    with pytest.raises(gdcnc.InputError, match=re.escape("shape: this scenario needs (3, 1)")):
        gdcnc.env(draw, seed=3, nodes=4).reset(seed=1)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"1": np.zeros(3)}, "agent '1': the action has the shape (3,), and needs (3, 1)"),
        ({"2": np.full((3, 1), np.nan)}, "agent '2': the action holds NaN"),
        ({"0": None}, "agent '0': the action is a NoneType"),
        ({"0": [[0], [0, 0], [0]]}, "agent '0': the action is a list, and no array"),
        ({"0": (np.zeros((3, 1)), None)}, "take the first"),
        ({"denver": np.zeros((3, 1))}, "there is no agent 'denver'"),
    ],
)
def test_a_wrong_action_is_refused_by_its_agent_and_the_episode_goes_on(wrong, words):
    env = gdcnc.env(line(3), slots=40)
    with pytest.raises(gdcnc.InputError, match="call reset first"):
        env.step({})
    zeros = {agent: nothing(observation) for agent, observation in env.reset()[0].items()}
    with pytest.raises(gdcnc.InputError, match=re.escape(words)):
        env.step(zeros | wrong)
    with pytest.raises(gdcnc.InputError, match="agent '1': it has no action"):
        env.step({"0": zeros["0"]})
    env.step(zeros)
    assert all(env.step(zeros)[3].values()) and not env.agents
    assert env.summary()["digest"] == gdcnc.run(line(3), slots=40)["digest"]
    with pytest.raises(gdcnc.InputError, match="the episode is over"):
        env.step({})


def test_an_episode_may_be_left_at_any_time():
    env = gdcnc.env(line(3), slots=1000, set={"run.window": 50})
    zeros = {agent: nothing(observation) for agent, observation in env.reset()[0].items()}
    assert env.summary()["slots_done"] == 0
    for _ in range(6):
        env.step(zeros)
    assert (env.summary()["status"], env.summary()["slots_done"]) == ("interrupted", 100)
    play(env, nothing, seed=1)
    assert env.summary()["digest"] == gdcnc.run(line(3), slots=1000)["digest"]
    env.close()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"algorithm": "ucnc"}, "nudges a built-in form of backpressure"),
        ({"algorithm": gdcnc.rule(lambda move: 0)}, "nudges a built-in form of backpressure"),
        ({"every": 0}, "every: 0"),
        ({"every": 2.5}, "every: 2.5"),
        ({"reach": float("nan")}, "reach: nan"),
        ({"shape": 3}, "shape: 3"),
        ({"shape": (10**6, 10**6)}, "may be at most"),
        ({"nodes": 0}, "nodes: 0"),
        ({"reward": 1}, "reward: must be a function"),
        ({"eta": 0}, "nudges are measured in it"),
        ({"evry": 1}, "unknown argument 'evry'"),
    ],
)
def test_wrong_settings_are_refused(settings, words):
    with pytest.raises(gdcnc.InputError, match=words):
        gdcnc.env(line(3), **settings)


def test_the_vector_environment_restarts_and_says_that_time_ran_out():
    env = gdcnc.env(line(3), every=20, slots=40)
    expected, following = play(env, nothing, seed=4), env.reset(seed=5)[0]
    vector = env.vector()
    vector.seed(4)
    assert (vector.reset() == np.stack(list(expected[0][0].values()))).all()
    zeros = np.zeros((vector.num_envs, *vector.action_space.shape))
    assert not vector.step(zeros)[2].any()
    observations, rewards, are_done, infos = vector.step(zeros)
    assert are_done.all() and rewards == pytest.approx(list(expected[2][1].values()))
    assert (observations == np.stack(list(following.values()))).all()
    assert infos[1]["TimeLimit.truncated"] and (infos[1]["terminal_observation"] == expected[2][0]["1"]).all()


@pytest.mark.parametrize("engine", ["sim", "array"])
@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda observation: np.zeros(2), "the action has the shape (2,), and needs (3, 1)"),
        (lambda observation: nothing(observation) * np.nan, "the action holds NaN"),
        (lambda observation: observation[99], "IndexError"),
    ],
)
def test_a_controller_that_fails_is_named_with_its_node_and_line(act, words, engine):
    with pytest.raises(gdcnc.RunFailed, match=re.escape(words)) as failure:
        gdcnc.run(line(3), algorithm=gdcnc.controller(act), engine=engine)
    assert re.match(
        r"node '0' stopped in controller '<lambda>' in slot 0, at .*test_learning.py, line",
        str(failure.value),
    )


def test_a_controller_takes_part_in_studies_and_is_explained(command, monkeypatch, tmp_path):
    (tmp_path / "holding.py").write_text(
        "import gdcnc\n@gdcnc.controller(extends='egdcnc', every=10, reach=1.5)\n"
        "def holding(observation):\n    return -observation[..., 0]\nPOLICIES = {'holding': holding}\n"
    )
    (tmp_path / "line.toml").write_text(tomli_w.dumps(line(3)))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("GDCNC_POLICIES", "holding")
    for study in (["sweep", "--vary=algorithm=holding,egdcnc"], ["overhead", "--algorithms=holding,egdcnc"]):
        code, printed, _ = command(*study, "line.toml", "--seeds=2", "--slots=2000", "--jobs=1", "--json")
        runs = json.loads(printed)["runs"]
        assert code == 0 and {row["engine"] for row in runs} == {"array"}
        delays = {row["algorithm"]: row["delay_ms"] for row in runs}
        assert delays["holding"] > 2 * delays["egdcnc"]
    assert (
        command("run", "line.toml", "--algorithm=holding", "--slots=50", "--out=run", "--no-report")[0] == 0
    )
    assert "it was also given nudge -45" in command("explain", "run", "0", "30")[1]


def test_a_study_stops_at_a_controller_that_keeps_state():
    chance = np.random.default_rng(1)
    restless = gdcnc.controller(lambda observation: chance.uniform(-1, 1, observation.shape[:-1]))
    scenario = network([("a", "b"), ("b", "c")], [{"sources": {"a": 5}, "destinations": ["c"]}])
    with pytest.raises(gdcnc.RunFailed, match="if a controller keeps state or draws random numbers"):
        gdcnc.sweep(scenario, {}, algorithm=restless, jobs=1)


def test_only_the_environment_needs_its_libraries_and_nothing_needs_torch():
    script = """
import sys
sys.modules.update(pettingzoo=None, gymnasium=None, torch=None)
import gdcnc
gdcnc.run("fork", slots=20, algorithm=gdcnc.controller(lambda observation: observation[..., 0]))
try:
    gdcnc.env("fork")
except gdcnc.InputError as error:
    print(error)
"""
    assert "gdcnc[learn]" in subprocess.check_output([sys.executable, "-c", script], text=True)
