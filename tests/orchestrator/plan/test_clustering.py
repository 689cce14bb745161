"""The quick way to a large graph's split gives the trees of the slow way, which releases took."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import gdcnc
from gdcnc.orchestrator.plan import clustering
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.studies.generators import wired


def laplacian_of(graph):
    return sparse.csgraph.laplacian(nx.to_scipy_sparse_array(graph, dtype=float), normed=True).tocsr()


def test_iteration_finds_the_eigenvector_of_a_dense_solver():
    laplacian = laplacian_of(nx.random_regular_graph(4, 600, seed=1))
    found = clustering._fiedler_by_iteration(laplacian, np.cos(np.arange(600)))
    exact = np.linalg.eigh(laplacian.toarray())[1][:, 1]
    assert np.array_equal((found > 0) == (found[0] > 0), (exact > 0) == (exact[0] > 0))


def test_it_gives_no_answer_where_a_sign_is_left_to_rounding():
    middle_is_zero = laplacian_of(nx.barbell_graph(30, 1))
    assert clustering._fiedler_by_iteration(middle_is_zero, np.cos(np.arange(61))) is None


@pytest.mark.slow
def test_trees_do_not_depend_on_the_method(monkeypatch):
    scenario = gdcnc.load(wired("random", 2000, destinations=12), algorithm="gdcnc-r", trees=2)
    fabric, iterated, answers = Fabric(scenario), clustering._fiedler_by_iteration, []
    monkeypatch.setattr(
        clustering, "_fiedler_by_iteration", lambda *given: answers.append(iterated(*given)) or answers[-1]
    )
    quick = clustering.duplication_trees(fabric, scenario.services[0])
    assert any(answer is not None for answer in answers)
    monkeypatch.setattr(clustering, "_WIDE_NODES", 10**9)
    assert clustering.duplication_trees(fabric, scenario.services[0]) == quick
