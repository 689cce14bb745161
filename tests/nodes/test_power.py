import numpy as np
import pytest
from scipy.optimize import minimize

from gdcnc.nodes.briefing import Radio
from gdcnc.nodes.policies.power import allocate, uniform_watts, water_fill


@pytest.mark.parametrize("price", [0, 0.3, 5])
def test_water_filling_agrees_with_a_general_optimizer(price):
    random = np.random.default_rng(7)
    for _ in range(40):
        links = random.integers(1, 8)
        gains, floors = random.uniform(0.1, 5, links), 10 ** random.uniform(-2, 1, links)

        def loss(watts, gains=gains, floors=floors):
            return price * watts.sum() - gains @ np.log1p(watts / floors)

        budget = {"type": "ineq", "fun": lambda watts: 1 - watts.sum()}
        found = minimize(loss, np.zeros(links), bounds=[(0, 1)] * links, constraints=budget, tol=1e-12)
        ours = np.array(water_fill(list(gains), list(floors), 1, price))
        assert ours.sum() <= 1 + 1e-12
        assert loss(ours) <= found.fun + 1e-7
        assert ours == pytest.approx(found.x, abs=2e-3)


def test_a_user_sends_to_its_one_best_server_within_its_budget():
    user = Radio(is_user=True, is_optimal=True, budget_w=0.2, price=1, bandwidth=100)
    assert allocate(user, 0, [5, 4, 1], [5, 75, 75], 0.2) == [(1, 0.2, 400)]


def test_a_dear_watt_silences_a_weak_link():
    user = Radio(is_user=True, is_optimal=True, budget_w=0.2, price=1, bandwidth=100)
    assert allocate(user, 1e6, [5], [5], 0.2) == []


def test_a_server_splits_uniform_power_over_the_users_in_range():
    assert uniform_watts(Radio(False, False, 1, 0, 100), [3, 0, 2, 0, 9, 1]) == 0.25
