import msgpack
from scenarios import line, network

import gdcnc
from gdcnc.orchestrator.studies.overhead.setup_cost import failing_link, setup_cost_job

TRIANGLE = network([("a", "b"), ("b", "c"), ("a", "c")], [{"sources": {"a": 2}, "destinations": ["c"]}])


def told(raw, algorithm):
    job = setup_cost_job(gdcnc.load(raw, algorithm=algorithm), 40)
    return job.function(job.document, *job.arguments)


def size(*numbers):
    return len(msgpack.packb(numbers))


def test_gdcnc_is_told_nothing():
    found = told(TRIANGLE, "gdcnc")
    assert [value for key, value in found.items() if key.endswith("_bytes")] == [0] * 5


def test_a_fixed_bias_is_told_to_a_node_and_its_neighbours_and_again_where_it_changes():
    one_hop, two_hops = (hops * 30 * 1024 + 1 for hops in (1, 2))
    found = told(TRIANGLE, "guided")
    assert found["failed_link"] == "a - c"
    # Each node holds all three values. That of the destination's own queue is two hops, out and back.
    assert found["setup_bytes"] == 3 * found["setup_node_bytes"] == 3 * size(one_hop, one_hop, two_hops)
    # a is now two hops away, which a and b must hear. a and c lose their entries for each other.
    assert found["failure_bytes"] == size(1, 0, 0, 2, 0, two_hops) + size(0, 0, two_hops) + size(1, 0, 0)


def test_adaptive_is_told_three_numbers_and_pays_for_the_rest_in_messages():
    found = told(TRIANGLE, "adaptive")
    whole = gdcnc.run(TRIANGLE, algorithm="adaptive", slots=40, set={"run.warmup": 0})
    assert (found["setup_bytes"], found["failure_bytes"]) == (3 * size(30 * 1024 + 1, 3, 900 * 1024 + 1), 0)
    assert found["learning_bytes"] == round(40 * whole["overhead"]["bias"]["bytes"]) > 0
    assert 0 < found["relearning_bytes"] != found["learning_bytes"]


def test_only_a_source_gets_the_map():
    small, large = (told(line(count), "edspa") for count in (3, 5))
    assert (small["setup_bytes"], small["setup_node_bytes"]) == (size(0, 1, 1, 0, 1, 2, 2, 1),) * 2
    assert large["setup_bytes"] == size(*[0] * 16)
    assert small["failure_bytes"] is None  # No way is left.


def test_the_link_that_fails_is_no_bridge_if_there_is_another():
    raw = network(
        [("s", "a"), ("a", "b"), ("b", "c"), ("a", "c")], [{"sources": {"s": 2}, "destinations": ["c"]}]
    )
    assert failing_link(gdcnc.load(raw)) == ("a", "c")
