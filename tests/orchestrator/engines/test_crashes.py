from collections import Counter

import pytest
from crashes import survive


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 400), marks=pytest.mark.exhaustive)])
def test_every_schedule_of_crashes_leaves_the_folder_that_its_saved_scenario_gives_in_sim(seeds):
    seen = Counter()
    for seed in seeds:
        print("seed", seed)
        seen += survive(seed)
    assert set(seen) == {"kill", "vanish", "freeze", "orchestrator", "went down", "came back"}
