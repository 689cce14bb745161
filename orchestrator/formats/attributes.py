"""What a column or an attribute means. Tables and graph files share one vocabulary."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from gdcnc.orchestrator.formats.quantities import (
    CURRENCIES,
    DecimalMark,
    parse_number,
    parse_rate,
    parse_unit,
    shown,
)

# Each in order of preference, spelled as `stem` gives them.
CAPACITY = (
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
COST = ("cost", "price", "linkcost", "unitcost", "routingcost")
UNIT = ("unit", "units", "capacityunit", "speedunit")

_ABSENT = {"", "-", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none", "unknown"}
TRUTH = dict.fromkeys(("true", "yes", "y", "1", "directed", "wahr", "vrai"), True)
TRUTH |= dict.fromkeys(("false", "no", "n", "0", "undirected", "falsch", "faux"), False)
_BRACKETED = re.compile(r"(.*)[(\[]\s*(?:in )?(.*?)\s*[)\]]\W*")
_TRAILING_UNIT = re.compile(
    r"(.*?)(?:[ _]in[ _])?((?:[kmgt]|\b|_)(?:bps|b/s|bit/s|bits/s|bit_s|bits?))", re.I
)
_NUMBER = re.compile(r"[-+$€£¥]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?(?: ?[a-zA-Zµμ/%]{1,8})?")
_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))


def stem(name: str) -> str:
    """A name without case, punctuation or unit: "Link Speed (Gbps)" is "linkspeed", "Gbps" is "rate"."""
    return _split(name)[0]


@lru_cache(maxsize=1024)
def _split(name: str) -> tuple[str, str]:
    name, unit = " ".join(name[:100].split()), ""
    if match := _BRACKETED.fullmatch(name) or _TRAILING_UNIT.fullmatch(name):
        name, unit = match[1], match[2].replace("_s", "/s").strip("_")
    return re.sub(r"[\W_]", "", name).casefold() or ("rate" if unit else ""), unit


def is_absent(value: object) -> bool:
    return value is None or (isinstance(value, str | float) and str(value).strip().casefold() in _ABSENT)


def find(values: Mapping[str, object], stems: tuple[str, ...]) -> str | None:
    """The name under which the most preferred of `stems` has a value."""
    names = [
        name
        for name, value in values.items()
        if type(name) is str and stem(name) in stems and not is_absent(value)
    ]
    return min(names, key=lambda name: stems.index(stem(name)), default=None)


def unit_in(name: str) -> str:
    return _split(name)[1]


def rate_units(values: Mapping[str, object], name: str) -> list[str]:
    """Those that the name gives, and a value beside it."""
    base, unit = _split(name)
    if base == "linkspeedraw":
        return ["bps"]
    beside = find(values, ("linkspeedunits", *UNIT) if base == "linkspeed" else UNIT)
    return [each for each in (unit, str(values[beside]) if beside else "") if each]


def rate_of(
    values: Mapping[str, object], name: str, mark: DecimalMark = None, unit: Fraction | None = None
) -> Fraction:
    """`values[name]` in Mbps. Its unit is in the value, else `unit`, else in the name or beside it."""
    units = [] if unit else rate_units(values, name)
    try:
        scales = list(map(parse_unit, units)) or [unit or Fraction(1)]
        if scales[0] != scales[-1]:
            raise ValueError(f"its unit contradicts {shown(units[1])} beside it; keep one of them")
        return parse_rate(values[name], mark, scales[0])
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def amount_of(values: Mapping[str, object], name: str, mark: DecimalMark = None) -> Fraction:
    """A cost or a cpu."""
    cost = values[name]
    try:
        return parse_number(cost.strip(CURRENCIES + " ") if isinstance(cost, str) else cost, mark)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def is_directed(value: object) -> bool:
    truth = TRUTH.get(str(value).strip().casefold())
    if truth is None:
        raise ValueError(f"directed: {shown(value)} is neither true nor false; write one of them")
    return truth


def is_number(value: object) -> bool:
    return not isinstance(value, bool | dict | list) and bool(_NUMBER.fullmatch(str(value)[:100].strip()))


def label_of(values: Mapping[str, object]) -> str:
    """A node's label, or "". Unlike a number, a label may well be "NA" or "None"."""
    labels = {stem(name): str(value) for name, value in values.items() if isinstance(value, str | int)}
    return labels.get("label", "").strip() or labels.get("name", "").strip()


def position_of(values: Mapping[str, object]) -> tuple[float, float] | None:
    """A node's coordinates. They serve only for drawing, so unreadable ones are left out."""
    known = {stem(name): value for name, value in values.items()}
    pairs = [(known.get(x), known.get(y)) for x, y in _COORDINATES] + [
        known.get("pos"),
        known.get("position"),
    ]
    for pair in pairs:
        if isinstance(pair, list | tuple):
            try:
                x, y = (float(str(each).replace(",", ".")) for each in pair[:2])
            except ValueError:
                continue
            if math.isfinite(x) and math.isfinite(y):
                return x, y
    return None


def names_degrees(values: Mapping[str, object]) -> bool:
    return any(stem(name) in ("latitude", "lat") for name in values)
