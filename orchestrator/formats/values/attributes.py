"""What the name of an attribute or a column means. Tables and graph files share this vocabulary.

Names are compared by their *stem*: the name without case, punctuation or unit. So "Link Speed (Gbps)" and
"link_speed" both have the stem "linkspeed". A number with no unit anywhere near it is called *bare*.
"""

import math
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from gdcnc.orchestrator.formats.values.messages import shown
from gdcnc.orchestrator.formats.values.quantities import (
    CURRENCIES,
    DecimalMark,
    parse_number,
    parse_rate_unit,
)

Values = Mapping[str, object]
"""The attributes of one node or link, by name."""

# Each list is in order of preference.
CAPACITY_STEMS = (
    "capacity",
    "linkspeedraw",
    "bandwidth",
    "linkspeed",
    "speed",
    "linkcapacity",
    "cap",
    "bw",
    "rate",
)
COST_STEMS = ("cost", "price", "linkcost", "unitcost", "routingcost")
UNIT_STEMS = ("unit", "units", "capacityunit", "speedunit")

_ABSENT = {"", "-", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none", "unknown"}
TRUTH = dict.fromkeys(("true", "yes", "y", "1", "directed", "wahr", "vrai"), True)
TRUTH |= dict.fromkeys(("false", "no", "n", "0", "undirected", "falsch", "faux"), False)
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_BRACKETED = re.compile(r"(.*)[(\[]\s*(?:in )?(.*?)\s*[)\]]\W*")
_TRAILING_UNIT = re.compile(
    r"(.*?)(?:[ _]in[ _])?((?:[kmgt]|\b|_)(?:bps|b/s|bit/s|bits/s|bit_s|bits?|hz))", re.I
)
_NUMBER = re.compile(r"[-+$€£¥]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?(?: ?[a-zA-Zµμ/%]{1,8})?")
# A length or a delay may serve as a cost.
_AROUND_A_COST = re.compile(rf"^[{CURRENCIES} ]+|[{CURRENCIES} ]+$| (?:km|ms)$")
_PER_UNIT = re.compile(r"(?:/|per)[ _]?([kmgt]?(?:bps|b/s|bit/s))", re.IGNORECASE)
_TIME_STEM = re.compile(
    r"(start|begin|end|unix|sim|sample)?(t|ts|tm|time|timestamp|date|datetime|(time)?(slot|step|bin)|period|interval"
    r"|epoch|tick|round|snapshot|sample|matrix|frame|iteration|when|zeit|(second|minute|hour|day|week|month|year)s?)"
    r"(id|idx|index|no|num|number|start|utc|ofday|s|ms|sec|min|h)?"
)
_DATE_OR_CLOCK = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[./]\d\d?[./]\d{4}|\d\d?:\d\d(:\d\d)?( ?[AP]M)?$")
_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))


class Record(NamedTuple):
    """The attributes of one node or link as the file has them, and where they stand in it."""

    values: Values
    mark: DecimalMark
    place: str


class ExtraName(str):
    """Marks the name of a nested value, or of a table's column beyond the standard ones.

    The first release did not see such values. `find` skips them, so that old scenarios keep their meaning.
    """

    __slots__ = ()


def flattened(values: Values, prefix: str = "") -> dict[str, object]:
    """Names each nested value by its path, as in res.bw."""
    flat: dict[str, object] = {}
    for key, value in values.items():
        if isinstance(value, dict):
            flat |= flattened(value, f"{prefix}{key}."[-200:])
        else:
            flat[ExtraName(f"{prefix}{key}") if prefix else str(key)] = value
    return flat


def stem(name: str) -> str:
    """A name that is only a unit gets the stem of its quantity: that of "Gbps" is "rate"."""
    return _stem_and_unit(name)[0]


@lru_cache(maxsize=1024)
def _stem_and_unit(name: str) -> tuple[str, str]:
    name, unit = " ".join(name[:100].translate(_WIDE_BRACKETS).split()), ""
    if match := _BRACKETED.fullmatch(name) or _TRAILING_UNIT.fullmatch(name):
        name, unit = match[1], match[2].replace("_s", "/s").strip("_")
    letters = re.sub(r"[\W_]", "", name).casefold()
    if letters or not unit:
        return letters, unit
    return "cpu" if unit.lower().endswith("hz") else "rate", unit


def is_absent(value: object) -> bool:
    return value is None or (isinstance(value, str | float) and str(value).strip().casefold() in _ABSENT)


def find(values: Values, stems: tuple[str, ...]) -> str | None:
    """The name under which the most preferred of `stems` has a value."""
    names = [
        name
        for name, value in values.items()
        if type(name) is str and stem(name) in stems and not is_absent(value)
    ]
    return min(names, key=lambda name: stems.index(stem(name)), default=None)


def unit_in(name: str) -> str:
    return _stem_and_unit(name)[1]


def rate_units(values: Values, name: str) -> list[str]:
    """The units stated for a rate: in its name, and in a unit attribute beside it."""
    name_stem, unit_in_name = _stem_and_unit(name)
    if name_stem == "linkspeedraw":  # The Topology Zoo's.
        return ["bps"]
    beside = find(values, ("linkspeedunits", *UNIT_STEMS) if name_stem == "linkspeed" else UNIT_STEMS)
    unit_beside = str(values[beside]) if beside else ""
    return [unit for unit in (unit_in_name, unit_beside) if unit]


def stated_rate_unit(values: Values, name: str) -> Fraction | None:
    """The Mbps in the unit that `rate_units` finds, if it finds one."""
    units = rate_units(values, name)
    scales = [parse_rate_unit(unit) for unit in units]
    if len(scales) > 1 and scales[0] != scales[1]:
        raise ValueError(f"its unit contradicts {shown(units[1])} beside it; keep one of them")
    return scales[0] if scales else None


def parse_cost(value: object, name: str, mark: DecimalMark) -> Fraction:
    """The cost per Mbps. The name may say that the value is per another unit, as in "cost per Gbps"."""
    if isinstance(value, str):
        value = _AROUND_A_COST.sub("", value[:200])
    per_unit = _PER_UNIT.search(name[:100])
    return parse_number(value, mark) / (parse_rate_unit(per_unit[1]) if per_unit else 1)


def is_directed(value: object) -> bool:
    truth = TRUTH.get(str(value).strip().casefold())
    if truth is None:
        raise ValueError(f"directed: {shown(value)} is neither true nor false; write one of them")
    return truth


def is_number(value: object) -> bool:
    return not isinstance(value, bool | dict | list) and bool(_NUMBER.fullmatch(str(value)[:100].strip()))


def is_time(name: str, cells: Iterable[str]) -> bool:
    """Whether a column tells when each row holds: by its name, or by its dates or times of day."""
    if _TIME_STEM.fullmatch(stem(name)):
        return True
    return all(_DATE_OR_CLOCK.match(cell) for cell in islice(cells, 100))


def label_of(values: Values) -> str:
    """A node's label, or "". Unlike a number, a label may well be "NA" or "None"."""
    labels = {stem(name): str(value) for name, value in values.items() if isinstance(value, str | int)}
    return labels.get("label", "").strip() or labels.get("name", "").strip()


def position_of(values: Values) -> tuple[float, float] | None:
    """A node's coordinates. They serve only for drawing, so unreadable ones are left out."""
    by_stem = {stem(name): value for name, value in values.items()}
    pairs = [(by_stem.get(x), by_stem.get(y)) for x, y in _COORDINATES]
    for pair in (*pairs, by_stem.get("pos"), by_stem.get("position")):
        if isinstance(pair, list | tuple):
            try:
                x, y = (float(str(coordinate).replace(",", ".")) for coordinate in pair[:2])
            except ValueError:
                continue
            if math.isfinite(x) and math.isfinite(y):
                return x, y
    return None


def names_degrees(values: Values) -> bool:
    return any(stem(name) in ("latitude", "lat") for name in values)
