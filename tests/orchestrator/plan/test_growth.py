"""Set-up must not pass over the whole network once for each node. Calls are counted, so nothing is timed."""

import cProfile
import pstats

import pytest
from networks import busy

import gdcnc


def calls_in_one_slot(algorithm, nodes):
    raw = busy(nodes)
    if algorithm == "timely":
        raw["services"][0]["deadline_ms"] = 20
    profile = cProfile.Profile()
    profile.runcall(gdcnc.run, raw, algorithm=algorithm, slots=1, engine="sim")
    return pstats.Stats(profile).total_calls


# Source routing is left out, since each of its sources is told of the whole network.
@pytest.mark.parametrize("algorithm", ["gdcnc", "guided", "lean", "tempo", "timely"])
def test_four_times_the_nodes_take_about_four_times_the_calls(algorithm):
    calls_in_one_slot(algorithm, 10)  # The first run also imports modules.
    assert calls_in_one_slot(algorithm, 400) < 5 * calls_in_one_slot(algorithm, 100)
