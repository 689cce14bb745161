"""An overhead study's answer in a few sentences: who sent less, by how much, and at what delay and cost."""

from collections.abc import Sequence

from gdcnc.orchestrator.results.summary_text import number
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.scenario.rates import rates_change
from gdcnc.orchestrator.studies.estimates import Estimate, in_words, short
from gdcnc.orchestrator.studies.overhead.means import conditions_of, deliver_unequally, is_steady
from gdcnc.orchestrator.studies.rows import Row, grouped, rows_where

_RATIO = "control_bytes_over_rival"
_NONE_STEADY = "No run was steady, so these means hold only for runs of this length and these rates."


def traffic_in_words(scenarios: Sequence[Scenario]) -> str:
    kinds = []
    for scenario in scenarios:
        rates = "rates that change over time" if rates_change(scenario) else "constant rates"
        for service in scenario.services:
            if service.arrivals == "onoff":
                kinds.append(
                    f"bursts ({service.on_slots:,} slots on and {service.off_slots:,} off, on average)"
                )
            else:
                kinds.append(f"{'Poisson' if service.arrivals == 'poisson' else 'even'} arrivals at {rates}")
    distinct = list(dict.fromkeys(kinds))
    return " and ".join(distinct) if len(distinct) <= 2 else "mixed traffic"


def conclusions(headlines: Sequence[Row], conditions: str, axis_label: str) -> list[str]:
    """`headlines` are the points of one section that stand for their algorithms."""
    measured = [point for point in headlines if point["control_bytes"] is not None]
    is_any_steady = any(point["steady_runs"] for point in measured)
    sentences = [f"{conditions}:"] if measured else []
    for (name,), points in grouped(measured, "algorithm").items():
        if name == points[0]["rival"]:
            continue
        if any(point[_RATIO] is None for point in points):
            sizes, totals, delays = (
                in_words(Estimate.from_columns(points[0], key), 2) if len(points) == 1 else _span(points, key)
                for key in ("control_bytes", "total_bytes", "delay_ms")
            )
            delay = f", at a delay of {delays} ms" if delays != "-" else ""
            sentence = f"{name} sent {sizes} control bytes a slot, and {totals} in total{delay}."
        elif len(points) == 1:
            sentence = _at_one_point(points[0])
        else:
            sentence = _over_several_points(points, axis_label)
        caution = _caution(points, measured) if is_any_steady else ""
        sentences.append(_unequal_deliveries(points, measured) + sentence + caution)
    if len(sentences) < 2:
        return []
    return sentences if is_any_steady else [*sentences, _NONE_STEADY]


def _unequal_deliveries(points: Sequence[Row], headlines: Sequence[Row]) -> str:
    """The first case in which it delivered another share than its rival or, with none, than any other."""
    for point in points:
        for other in rows_where(headlines, **conditions_of(point)):
            if point["rival"] in (None, other["algorithm"]) and deliver_unequally([point, other]):
                overflowing = [each["algorithm"] for each in (point, other) if each["overflowed_share"]]
                why = f" (packets overflowed under {' and '.join(overflowing)})" if overflowing else ""
                return (
                    f"{'In one case or more, ' * (len(points) > 1)}{point['algorithm']} delivered "
                    f"{point['delivered_share']:.0%} of the traffic and {other['algorithm']} "
                    f"{other['delivered_share']:.0%}{why}, so the figures that follow are no fair "
                    "comparison. "
                )
    return ""


def _sends_less(point: Row) -> bool | None:
    """None if the interval leaves that open. A single seed has none, and is taken at its word."""
    mean, low, high = Estimate.from_columns(point, _RATIO)
    if low is None or high is None:
        return None if point["runs"] > 1 or mean is None else mean < 1
    return None if low <= 1 <= high else high < 1


def _at_one_point(point: Row) -> str:
    name, rival = f"{point['algorithm']}, at a tolerance of {number(point['tolerance'])},", point["rival"]
    verdict = {True: "sent less than", False: "sent more than", None: "did not clearly differ from"}[
        _sends_less(point)
    ]
    ratio = in_words(Estimate.from_columns(point, _RATIO), 2)
    return f"{name} {verdict} {rival}: {ratio} times the control bytes{_at_what_price([point])}."


def _over_several_points(points: Sequence[Row], axis_label: str) -> str:
    name, rival = points[0]["algorithm"], points[0]["rival"]
    verdicts = list(map(_sends_less, points))
    counts = {"less": verdicts.count(True), "more": verdicts.count(False)}
    tally = (
        " and ".join(f"{word} in {count}" for word, count in counts.items() if count)
        or "clearly less in none"
    )
    worst = max(points, key=lambda point: point[_RATIO])
    if worst["against"] in (None, "tolerance"):
        where = f"{worst['utilization']:.0%} of capacity"
    else:
        value = worst["value"]
        where = f"{axis_label} = {value if isinstance(value, str) else number(value)}"
    return (
        f"Against {rival}, {name} sent {tally} of {len(points)} cases: {_span(points, _RATIO)} times the "
        f"control bytes{_at_what_price(points)}. Its ratio of bytes is highest at {where}."
    )


def _at_what_price(points: Sequence[Row]) -> str:
    parts = []
    totals = f" and {_span(points, 'total_bytes_over_rival')} times the total bytes"
    for column, word, digits in (("delay_ms_over_rival", "delay", 2), ("cost_over_rival", "cost", 3)):
        if all(point[column] is not None for point in points):
            parts.append(f"{_span(points, column, digits)} times the {word}")
    return totals + (f", at {' and '.join(parts)}" if parts else "")


def _span(points: Sequence[Row], column: str, digits: int = 2) -> str:
    values = [point[column] for point in points if point[column] is not None]
    least, most = short(min(values, default=None), digits), short(max(values, default=None), digits)
    return least if least == most else f"{least} to {most}"


def _caution(points: Sequence[Row], headlines: Sequence[Row]) -> str:
    compared = list(points)
    for point in points:
        compared += rows_where(headlines, algorithm=point["rival"], **conditions_of(point))
    unsteady = dict.fromkeys(point["algorithm"] for point in compared if not is_steady(point))
    return f" Not all runs of {' and '.join(unsteady)} were steady." if unsteady else ""
