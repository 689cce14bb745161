import json
from pathlib import Path

import pytest
import tomli_w
from scenarios import case, eventful, network, restless_radio, run

import gdcnc


@pytest.mark.parametrize("seed", range(4))
def test_at_V_0_it_is_ucnc_digest_and_bytes(seed):
    raw = eventful(seed, restless_radio() if seed == 0 else None)
    priced, plain = (run(raw, algorithm=name, V=0, load=3) for name in ("ucnc-priced", "ucnc"))
    assert (priced["digest"], priced["overhead"]["route"]) == (plain["digest"], plain["overhead"]["route"])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most_V"), [("butterfly", 100), ("abilene-chain", 3e5)])
def test_it_nears_the_least_cost_as_V_grows(name, most_V):
    optimum = gdcnc.bound(case(name))
    load = 0.85 * optimum["max_load"]
    least = gdcnc.bound(case(name), load=load)["min_cost"]
    runs = [
        run(case(name), "array", algorithm="ucnc-priced", V=V, load=load, slots=20_000)
        for V in (0, most_V / 30, most_V)
    ]
    unpriced, between, priced = (summary["cost"] / least for summary in runs)
    assert unpriced > between > priced == pytest.approx(1, abs=0.01)
    assert runs[-1]["delivered_share"] == pytest.approx(1, abs=0.01)


def test_the_weights_by_hand(command):
    """With V = 50 and C = 10, a price of 1 weighs 0.5. When idle, the cheap way weighs 1 and the other 1.5.

    Eight packets a slot overfill the cheap way's link of 4, whose virtual queue weighs Z / 16.
    """
    edges = [("a", "c", 10, 3), ("a", "b", 4, 1), ("b", "c", 10, 1)]
    raw = network(
        edges, [{"sources": {"a": 8}, "destinations": ["c"], "arrivals": "constant"}], directed=True
    )
    Path("s.toml").write_text(tomli_w.dumps(raw))
    command("run", "s.toml", "--algorithm=ucnc-priced", "--V=50", "--slots=9", "--no-report", "--out=r")
    trees = [json.loads(command("explain", "r", "a", slot, "--json")[1])["trees"][0] for slot in (1, 2, 3, 4)]
    steps = [[(step["to"], step["weight"]) for step in tree["steps"]] for tree in trees]
    cheap_way = [[("b", pytest.approx(0.5 + queue / 16)), ("c", 0.5)] for queue in (0, 4)]
    assert steps[:2] == cheap_way
    assert [("c", 1.5)] in steps[2:]
    assert "(of which 0.5 for its price)" in command("explain", "r", "a", 1)[1]


def test_prices_too_large_for_the_array_engine_are_refused_there():
    raw = network([("a", "b", 10, 1e15), ("b", "c", 10, 1)], [{"sources": {"a": 1}, "destinations": ["c"]}])
    values = {"algorithm": "ucnc-priced", "slots": 20}
    assert run(raw, "array", V=1e-3, **values)["digest"] == run(raw, V=1e-3, **values)["digest"]
    with pytest.raises(gdcnc.InputError, match="V is too large"):
        run(raw, "array", V=1e15, **values)
