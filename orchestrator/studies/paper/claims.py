"""Each claim of the paper's evaluation, the quantity that tests it, and the range in which it holds."""

from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

from gdcnc.orchestrator.studies.estimates import Estimate, in_words, mean_with_interval, ratio_with_interval
from gdcnc.orchestrator.studies.paper.cases import SHARES
from gdcnc.orchestrator.studies.paper.results import ByLayout, Results, differences, ratios

Range = tuple[float, float]

_BELOW_1, _ABOVE_1 = (-inf, 1.0), (1.0, inf)
_RATE_MARGIN, _COST_MARGIN, _TIME_MARGIN = 0.05, 0.1, 0.25
RULE = (
    "A claim is confirmed if the 95% interval over the layouts lies within the range that it needs, refuted "
    "if it lies wholly outside, and else not decidable. Figures are about equal within "
    f"{_RATE_MARGIN:.0%} for rates, {_COST_MARGIN:.0%} for costs and gains, and {_TIME_MARGIN:.0%} for "
    "delays and times. Costs are scheduled_cost, as the paper charges them."
)


class Claim(NamedTuple):
    words: str
    quantity: str
    """What `values` are, in words."""
    values: ByLayout
    holds: Range | str
    """The range in which the claim holds. Or what the paper leaves unsaid, if that prevents a verdict."""
    is_ratio: bool = True


def _about(value: float, share: float) -> Range:
    return value * (1 - share), value * (1 + share)


def verdict(estimate: Estimate, holds: Range) -> str:
    if estimate.low is None or estimate.high is None:
        return "not decidable"
    if holds[0] < estimate.low and estimate.high < holds[1]:
        return "confirmed"
    return "refuted" if estimate.high <= holds[0] or estimate.low >= holds[1] else "not decidable"


def verdicts(results: Results) -> dict[str, Any]:
    rows = []
    for claims in (_throughput, _delay, _complexity, _tradeoff, _destinations):
        for claim in claims(results):
            average = ratio_with_interval if claim.is_ratio else mean_with_interval
            estimate = average(claim.values.values())
            if isinstance(claim.holds, str):
                condition, outcome = f"needs {claim.holds}", "not decidable"
            else:
                condition, outcome = _range_in_words(claim.holds), verdict(estimate, claim.holds)
            rows.append(
                [claim.words, claim.quantity, in_words(estimate), len(claim.values), condition, outcome]
            )
    return {"header": ["claim", "figure", "ours", "layouts", "holds if", "verdict"], "rows": rows}


def _range_in_words(holds: Range) -> str:
    low, high = holds
    if low == -inf:
        return f"below {high:.3g}"
    if high == inf:
        return f"above {low:.3g}"
    return f"{low:.3g} to {high:.3g}"


def _throughput(results: Results) -> Iterator[Claim]:
    def ratio(name: str, base: str, power: str) -> tuple[str, ByLayout]:
        return f"rate, {name} / {base}", ratios(results.rate(name, power), results.rate(base, power))

    for name in ("egdcnc", "ucnc"):
        yield Claim(
            f"{name} carries as much as gdcnc", *ratio(name, "gdcnc", "uniform"), _about(1, _RATE_MARGIN)
        )
    yield Claim(
        "that rate is 430 Mbps", "Mbps", results.rate("gdcnc", "uniform"), "its layout", is_ratio=False
    )
    for name, power in (("gdcnc", "uniform"), ("egdcnc", "uniform"), ("gdcnc", "optimal")):
        yield Claim(
            f"{name}-r loses little, {power} power", *ratio(f"{name}-r", name, power), (1 - _RATE_MARGIN, inf)
        )
    yield Claim("edspa carries far less", *ratio("edspa", "gdcnc", "uniform"), (-inf, 0.5))
    gain = "rate, optimal / uniform"
    yield Claim("optimal power carries more", gain, results.power_gain(), _ABOVE_1)
    for is_limited, words in ((True, "an uplink is"), (False, "no uplink is")):
        yield Claim(
            f"35% more, where {words} the limit",
            gain,
            results.power_gain(is_limited),
            _about(1.35, _COST_MARGIN),
        )
    yield Claim(
        "gdcnc carries 2.76 times dcnc's rate", *ratio("gdcnc", "dcnc", "optimal"), _about(2.76, _COST_MARGIN)
    )


def _delay(results: Results) -> Iterator[Claim]:
    def ratio(name: str, base: str, power: str, **rate: Any) -> tuple[str, ByLayout]:
        first, second = (
            results.by_layout("delay_ms", "delay", algorithm, power=power, **rate)
            for algorithm in (name, base)
        )
        where = f"{rate['share']:.0%} of capacity" if rate["share"] else f"{rate['mbps']} Mbps"
        return f"delay at {where}, {name} / {base}", ratios(first, second)

    middling, low = {"mbps": 200, "share": None}, {"mbps": 30, "share": None}
    for name in ("gdcnc", "gdcnc-r"):
        yield Claim(
            f"e{name} has less delay than {name}", *ratio(f"e{name}", name, "uniform", **middling), _BELOW_1
        )
    yield Claim(
        "gdcnc-r has less delay than gdcnc", *ratio("gdcnc-r", "gdcnc", "uniform", **middling), _BELOW_1
    )
    for name in ("edspa", "ucnc"):
        yield Claim(f"at low load {name} beats egdcnc", *ratio(name, "egdcnc", "uniform", **low), _BELOW_1)
    high = ratio("egdcnc", "ucnc", "uniform", share=SHARES[-1])
    yield Claim("at high load that gap vanishes", *high, (-inf, 1 + _TIME_MARGIN))
    yield Claim("at low load dcnc beats gdcnc", *ratio("dcnc", "gdcnc", "optimal", **low), _BELOW_1)


def _complexity(results: Results) -> Iterator[Claim]:
    def reach(name: str) -> tuple[str, ByLayout]:
        first, second = (
            results.by_layout("reach_hops", "agents", algorithm, power="uniform")
            for algorithm in (name, "gdcnc")
        )
        return f"hops to the farthest state, {name} / gdcnc", ratios(first, second)

    def time(name: str, power: str = "uniform", count: int = 3) -> tuple[str, ByLayout]:
        times = ratios(results.decide_us(name, power, count), results.decide_us("gdcnc", power, count))
        return f"time to decide, {name} / gdcnc", times

    yield Claim("ucnc needs state from farther away", *reach("ucnc"), _ABOVE_1)
    yield Claim("edspa runs faster than gdcnc", *time("edspa"), _BELOW_1)
    yield Claim("egdcnc runs as fast as gdcnc", *time("egdcnc"), _about(1, _TIME_MARGIN))
    yield Claim("ucnc runs slower", *time("ucnc"), _ABOVE_1)
    yield Claim("129 times slower", *time("ucnc"), "its solver")
    yield Claim("at D = 3 gdcnc-r runs as fast", *time("gdcnc-r", "optimal"), _about(1, _TIME_MARGIN))
    yield Claim("at D = 5 gdcnc-r runs faster", *time("gdcnc-r", "optimal", 5), _BELOW_1)


def _tradeoff(results: Results) -> Iterator[Claim]:
    def at_V(key: str, name: str, V: float) -> ByLayout:
        return results.by_layout(key, "tradeoff", name, V=V)

    def ratio(key: str, name: str, base: str, V: float) -> tuple[str, ByLayout]:
        words = f"{'delay' if key == 'delay_ms' else 'cost'} at V = {as_power_of_ten(V)}, {name} / {base}"
        return words, ratios(at_V(key, name, V), at_V(key, base, V))

    cost = "scheduled_cost"
    tenfold = ratios(at_V("delay_ms", "gdcnc", 1e8), at_V("delay_ms", "gdcnc", 1e7))
    yield Claim(
        "delay grows linearly with V", "gdcnc's delay, V = 1e8 / 1e7", tenfold, _about(10, _TIME_MARGIN)
    )
    falling = ratios(at_V(cost, "gdcnc", 1e8), at_V(cost, "gdcnc", 1e5))
    yield Claim("cost falls with V", "gdcnc's cost, V = 1e8 / 1e5", falling, _BELOW_1)
    yield Claim("at 150 Mbps dcnc beats gdcnc", *ratio("delay_ms", "dcnc", "gdcnc", 1e6), _BELOW_1)
    yield Claim(
        "and is level with gdcnc-r", *ratio("delay_ms", "dcnc", "gdcnc-r", 1e6), _about(1, _TIME_MARGIN)
    )
    yield Claim(
        "dcnc ends at 2.9 times the cost",
        *ratio(cost, "dcnc", "gdcnc", 1e8),
        _about(7.7 / 2.65, _COST_MARGIN),
    )
    yield Claim(
        "gdcnc-r ends at about the same cost", *ratio(cost, "gdcnc-r", "gdcnc", 1e8), _about(1, _COST_MARGIN)
    )
    extra = differences(at_V(cost, "gdcnc-r", 1e8), at_V(cost, "gdcnc", 1e8))
    yield Claim("but a higher one", "cost at V = 1e8, gdcnc-r less gdcnc", extra, (0, inf), is_ratio=False)
    for V in (1e5, 1e6, 3e6):
        yield Claim("below V = 1e7 gdcnc-r is cheaper", *ratio(cost, "gdcnc-r", "gdcnc", V), _BELOW_1)
    yield Claim(
        "gdcnc's cost ends at 2.65", "cost at V = 1e8", at_V(cost, "gdcnc", 1e8), "its layout", is_ratio=False
    )
    seconds = results.by_layout("delay_ms", "tradeoff", "gdcnc", 1e-3, V=1e6)
    yield Claim("at V = 1e6 its delay is 1.3 s", "seconds", seconds, "its unit of V", is_ratio=False)


def _destinations(results: Results) -> Iterator[Claim]:
    for key, words in (("delay_ms", "delay"), ("scheduled_cost", "cost")):
        five, two = (
            results.by_layout(key, "destinations", "gdcnc", V=1e5, destinations=count) for count in (5, 2)
        )
        yield Claim(
            f"{words} grows with D", f"gdcnc's {words} at V = 1e5, D = 5 / 2", ratios(five, two), _ABOVE_1
        )
    slower = ratios(results.decide_us("gdcnc", "optimal", 5), results.decide_us("gdcnc", "optimal"))
    yield Claim("running time grows with D", "gdcnc's time to decide, D = 5 / 3", slower, _ABOVE_1)
    three, five = (
        differences(
            results.delay_s_at_cost("gdcnc", count, 20), results.delay_s_at_cost("gdcnc-r", count, 20)
        )
        for count in (3, 5)
    )
    yield Claim(
        "at a cost of 20 gdcnc-r has less delay", "seconds saved, D = 3", three, (0, inf), is_ratio=False
    )
    yield Claim(
        "that gap widens with D",
        "seconds saved, D = 5 less D = 3",
        differences(five, three),
        (0, inf),
        is_ratio=False,
    )
    pair = results.delay_s_at_cost("gdcnc-r", 3, 20)
    yield Claim("gdcnc-r reaches a cost of 20 at 0.8 s", "seconds, D = 3", pair, "its layout", is_ratio=False)


def as_power_of_ten(V: float) -> str:
    return f"{V:.0e}".replace("e+0", "e")
