"""The unit that a spreadsheet's number format shows after a number, as `0 "Gbps"` does."""

import operator
import re
from functools import lru_cache
from typing import NamedTuple

from gdcnc.orchestrator.formats.values import quantities
from gdcnc.orchestrator.formats.values.quantities import is_rate_unit, is_unit

_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])+')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+(?:\.\d+)?)\]")
_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "<>": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
# Brackets hold colours and conditions, and _ and * only pad the cell.
_LAYOUT = re.compile(r"\[[^\]]*\]|[_*].")
_NUMBER_AND_TEXT = re.compile(r"\s*(?:General|[#0?,.]*[#0?](?:E[-+]0+)?)(,*)(.*)", re.IGNORECASE)


class _Display(NamedTuple):
    """One section of a format. The first whose condition holds shows the number."""

    condition: tuple[str, float] | None
    divisor: int
    """Each comma after the digits divides by 1000."""
    unit: str


def as_displayed(value: float, number_format: str) -> tuple[float, str]:
    """The number and its unit. Where no unit is shown, the cell's own value and an empty text."""
    for condition, divisor, unit in _displays(number_format):
        if condition is None or _COMPARISONS[condition[0]](value, condition[1]):
            return (value / divisor, unit) if unit else (value, "")
    return value, ""


@lru_cache(maxsize=256)
def _displays(number_format: str) -> list[_Display]:
    displays = []
    for section in _SECTION.findall(number_format[:255]):
        condition = _CONDITION.search(section)
        parts = _NUMBER_AND_TEXT.fullmatch(_LAYOUT.sub("", section))
        commas, text = parts.groups() if parts else ("", "")
        text = re.sub(r'["\\()]', "", text).strip()
        displays.append(
            _Display(
                (condition[1], float(condition[2])) if condition else None,
                1000 ** len(commas),
                text if _is_known_unit(text) else "",
            )
        )
    return displays


def _is_known_unit(text: str) -> bool:
    scales = quantities.parse_time_unit, quantities.parse_duration_unit, quantities.parse_frequency_unit
    return text == "G" or is_rate_unit(text) or any(is_unit(text, each) for each in scales)
