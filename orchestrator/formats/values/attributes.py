"""What a column or an attribute means. Tables and graph files share one vocabulary."""

import math
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import islice

from gdcnc.orchestrator.formats.values.quantities import (
    CURRENCIES,
    DecimalMark,
    has_unit,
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
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_BRACKETED = re.compile(r"(.*)[(\[]\s*(?:in )?(.*?)\s*[)\]]\W*")
_TRAILING_UNIT = re.compile(
    r"(.*?)(?:[ _]in[ _])?((?:[kmgt]|\b|_)(?:bps|b/s|bit/s|bits/s|bit_s|bits?|hz))", re.I
)
_NUMBER = re.compile(r"[-+$€£¥]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?(?: ?[a-zA-Zµμ/%]{1,8})?")
_MBPS = Fraction(1)
# A length or a delay may serve as a cost.
_AROUND_A_COST = re.compile(rf"^[{CURRENCIES} ]+|[{CURRENCIES} ]+$| (?:km|ms)$")
_PER_UNIT = re.compile(r"(?:/|per)[ _]?([kmgt]?(?:bps|b/s|bit/s))", re.IGNORECASE)
_TIME = re.compile(
    r"(start|begin|end|unix|sim|sample)?(t|ts|tm|time|timestamp|date|datetime|(time)?(slot|step|bin)|period|interval"
    r"|epoch|tick|round|snapshot|sample|matrix|frame|iteration|when|zeit|(second|minute|hour|day|week|month|year)s?)"
    r"(id|idx|index|no|num|number|start|utc|ofday|s|ms|sec|min|h)?"
)
_DATE_OR_CLOCK = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[./]\d\d?[./]\d{4}|\d\d?:\d\d(:\d\d)?( ?[AP]M)?$")
_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))


def stem(name: str) -> str:
    """A name without case, punctuation or unit: "Link Speed (Gbps)" is "linkspeed", "Gbps" is "rate"."""
    return _split(name)[0]


@lru_cache(maxsize=1024)
def _split(name: str) -> tuple[str, str]:
    name, unit = " ".join(name[:100].translate(_WIDE_BRACKETS).split()), ""
    if match := _BRACKETED.fullmatch(name) or _TRAILING_UNIT.fullmatch(name):
        name, unit = match[1], match[2].replace("_s", "/s").strip("_")
    letters = re.sub(r"[\W_]", "", name).casefold()
    if letters or not unit:
        return letters, unit
    return "cpu" if unit.lower().endswith("hz") else "rate", unit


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
        scales = list(map(parse_unit, units)) or [unit or _MBPS]
        if len(scales) > 1 and scales[0] != scales[1]:
            raise ValueError(f"its unit contradicts {shown(units[1])} beside it; keep one of them")
        return parse_rate(values[name], mark, scales[0])
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def is_bare_rate(cell: str, header: str, unit_cell: str | None) -> bool:
    """Whether a table gives a rate no unit: not in its cell, its header or a cell beside it."""
    return not unit_in(header) and not has_unit(cell) and is_absent(unit_cell)


def cell_rate(
    cell: str,
    header: str,
    unit_cell: str | None,
    mark: DecimalMark,
    unit: Fraction | None,
    caption_unit: Fraction | None,
) -> Fraction:
    """As `rate_of`, for a row of a table. The unit of the caption holds where nothing else gives one."""
    if unit is None:
        unit = _stated_unit(header, unit_cell) or caption_unit or _MBPS
    try:
        return parse_rate(cell, mark, unit)
    except ValueError as error:
        raise ValueError(f"{header}: {error}") from None


@lru_cache(maxsize=64)
def _stated_unit(header: str, unit_cell: str | None) -> Fraction | None:
    one = {header: 1, "unit": unit_cell}
    return rate_of(one, header) if rate_units(one, header) else None


def cost_of(values: Mapping[str, object], name: str, mark: DecimalMark = None) -> Fraction:
    """Per Mbps, where its name says that it is per another unit."""
    cost = values[name]
    if isinstance(cost, str):
        cost = _AROUND_A_COST.sub("", cost[:200])
    per_unit = _PER_UNIT.search(name[:100])
    try:
        return parse_number(cost, mark) / (parse_unit(per_unit[1]) if per_unit else 1)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def is_directed(value: object) -> bool:
    truth = TRUTH.get(str(value).strip().casefold())
    if truth is None:
        raise ValueError(f"directed: {shown(value)} is neither true nor false; write one of them")
    return truth


def is_number(value: object) -> bool:
    return not isinstance(value, bool | dict | list) and bool(_NUMBER.fullmatch(str(value)[:100].strip()))


def is_time(name: str, cells: Iterable[str]) -> bool:
    """Whether a column tells when each row holds: by its name, or by its dates or times of day."""
    if _TIME.fullmatch(stem(name)):
        return True
    return all(_DATE_OR_CLOCK.match(cell) for cell in islice(cells, 100))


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
