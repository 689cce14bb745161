"""Numbers and units as people write them, read into exact fractions.

Rates are returned in Mbps, times in ms and frequencies in GHz. Errors are plain ValueErrors with a short
reason; the caller knows the place and adds it.
"""

import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Literal

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.formats.values.messages import shown

DecimalMark = Literal[".", ",", "either"] | None
"""What is known about a table's decimal mark. It matters only for forms such as 1,500 and 1.500.

With None nothing is known, so a point is a decimal point. With "either" there is reason to doubt that too.
"""

MBPS = Fraction(1)
_MOST_CHARACTERS = 100
_LARGEST_EXPONENT = 400
_SMALLEST = Fraction(1, 10**30)
_PREFIXES = ("", "k", "m", "g", "t")
_MBPS_BY_PREFIX = {prefix: Fraction(1000) ** power for power, prefix in enumerate(_PREFIXES, -2)}
_RATE_UNIT = re.compile(r"([kmgt]?)(?:b|bits?)(?:ps|/s|/sec|persec|s)?|([kmgt])", re.IGNORECASE | re.ASCII)
FIBRE_KM_PER_MS = 200
_MS_BY_UNIT = {name: Fraction(1000) ** -power for power, name in enumerate(("s", "ms", "us", "ns"), -1)}
_MS_BY_UNIT["km"] = Fraction(1, FIBRE_KM_PER_MS)
_MS_BY_LONG_UNIT = {
    **dict.fromkeys(("min", "mins", "minute", "minutes"), Fraction(60_000)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), Fraction(3_600_000)),
    **dict.fromkeys(("d", "day", "days"), Fraction(86_400_000)),
}
_GHZ_BY_UNIT = {f"{prefix}hz": Fraction(1000) ** power for power, prefix in enumerate(_PREFIXES, -3)}
_PLAIN_DECIMAL = re.compile(r"([0-9]{1,30})\.([0-9]{1,30})")
_BYTES = re.compile(r"[kKMGT]?i?B(?:ps|/s|/S|/sec)?|(?i:[kmgt]?bytes?.*)")
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([^\W\d_][^\d]*)")
_SCIENTIFIC = re.compile(r"([-+]?)([\d.,' _]*\d[.,]?)(?:[eE]([-+]?\d+))?")
_AMBIGUOUS = re.compile(r"(?!0)\d{1,3}([.,])\d{3}")
_FORM_BY_MARK = {
    mark: re.compile(rf"(\d*|(?!0)\d{{1,3}}([{other}' _])\d{{3}}(?:\2\d{{3}})*)(?:[{mark}](\d*))?")
    for mark, other in (".,", ",.")
}
# No-break and thin spaces, the Swiss apostrophe, the minus sign, and full-width point and comma.
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u2009\u2019\u2212\uff0e\uff0c", "   '-.,")
CURRENCIES = "$€£¥"


_NOISE, _MOST_NOISE = Fraction(2, 10**7), Fraction(1, 1000)
"""The first is relative, and also covers floats of 32 bits."""


def parse_number(value: object, mark: DecimalMark = None) -> Fraction:
    """An int, a float (0.1 is 1/10) or a string such as "2.5", "1,5" or "1/300"; never negative."""
    return _require_in_range(_parse_exactly(value, mark), value)


def without_noise(number: Fraction) -> Fraction:
    """The whole number that it misses only by the rounding of floats, or else itself."""
    whole = round(number)
    return Fraction(whole) if abs(number - whole) <= min(_NOISE * max(whole, 1), _MOST_NOISE) else number


def parse_rate(value: object, mark: DecimalMark = None, unit: Fraction = MBPS) -> Fraction:
    """A rate in Mbps. A string may end in a unit; a bare number counts in `unit` Mbps."""
    return parse_measure(value, mark, unit, parse_rate_unit)


def parse_measure(
    value: object, mark: DecimalMark, unit: Fraction, scale_of: Callable[[str], Fraction]
) -> Fraction:
    """The number times the `scale_of` the unit that follows it. A bare number is multiplied by `unit`."""
    number = value
    may_have_unit = isinstance(value, str) and not value[-1:].isdecimal()
    if may_have_unit and (match := _WITH_UNIT.fullmatch(_tidied(str(value)))):
        number, unit = match[1], scale_of(match[2])
    amount = _parse_exactly(number, mark)
    return _require_in_range(amount if unit == 1 else amount * unit, value)


@lru_cache(maxsize=64)
def parse_rate_unit(text: str) -> Fraction:
    """The Mbps in one of a unit such as "Gbps", "Mbit/s", "kb/s" or "G"."""
    word = "".join(text.split())
    if _BYTES.fullmatch(word):
        raise ValueError(f"{shown(text)} may mean bytes; give the rate in bits, as in Mbps or Gbit/s")
    if not (match := _RATE_UNIT.fullmatch(word)):
        raise ValueError(f"{shown(text)} is not a unit of rate; use bps, kbps, Mbps, Gbps or Tbps")
    return _MBPS_BY_PREFIX[(match[1] or match[2] or "").lower()]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove: "1,5" proves a comma, "1,500" nothing."""
    proved = set()
    for cell in cells:
        if cell.isdecimal() or ("." in proved and _PLAIN_DECIMAL.fullmatch(cell)):
            continue
        tidied = cell[:_MOST_CHARACTERS].translate(_TYPOGRAPHY).lstrip(CURRENCIES + " ")
        if match := _SCIENTIFIC.match(tidied):
            fitting = [mark for mark, form in _FORM_BY_MARK.items() if form.fullmatch(match[2])]
            if len(fitting) == 1:
                proved.add(fitting[0])
    return proved


def _tidied(text: str) -> str:
    if len(text) > _MOST_CHARACTERS:
        raise ValueError(f"{shown(text)} is too long for a number; keep to {_MOST_CHARACTERS} characters")
    return text.translate(_TYPOGRAPHY).strip()


def _parse_exactly(value: object, mark: DecimalMark) -> Fraction:
    if isinstance(value, int | Fraction) and not isinstance(value, bool):
        return Fraction(value)
    if isinstance(value, float):
        return _parse_decimal(str(value), ".")
    if not isinstance(value, str):
        raise ValueError(f"{shown(value)} is not a number; write one like 2.5")
    plain = _PLAIN_DECIMAL.fullmatch(value)
    if plain and (mark in (".", None) or len(plain[2]) != 3):  # The common case, quickly.
        return Fraction(int(plain[1] + plain[2]), 10 ** len(plain[2]))
    top, slash, bottom = _tidied(value).partition("/")
    if not slash:
        return _parse_decimal(top, mark)
    if not _SCIENTIFIC.fullmatch(top.strip()) or not _SCIENTIFIC.fullmatch(bottom.strip()):
        raise ValueError(f"{shown(value)} is not a number; write one like 2.5 or 1/300")
    if not (denominator := _parse_decimal(bottom.strip(), mark)):
        raise ValueError(f"{shown(value)} divides by zero; correct the denominator")
    return _parse_decimal(top.strip(), mark) / denominator


def _parse_decimal(text: str, mark: DecimalMark) -> Fraction:
    if match := _SCIENTIFIC.fullmatch(text):
        sign, digits, exponent = match[1], match[2], int(match[3] or 0)
        if abs(exponent) > _LARGEST_EXPONENT:
            raise ValueError(f"{shown(text)} is out of range; keep between 1e-30 and {limits.NUMBER:.0e}")
        for candidate in _marks_to_try(digits, mark):
            if form := _FORM_BY_MARK[candidate].fullmatch(digits):
                whole, decimals = re.sub(r"\D", "", form[1]), form[3] or ""
                shift = exponent - len(decimals)
                return Fraction(int(sign + whole + decimals) * 10 ** max(shift, 0), 10 ** max(-shift, 0))
    raise ValueError(f"{shown(text)} is not a finite number; write one like 2.5 or 1/300")


def _marks_to_try(digits: str, mark: DecimalMark) -> str:
    """The decimal marks to try, the likelier first. Refuses a number whose value depends on the choice."""
    ambiguous = _AMBIGUOUS.fullmatch(digits)
    if ambiguous and (mark == "either" or (mark is None and ambiguous[1] == ",")):
        whole, decimals = digits.split(ambiguous[1])
        small = f"{whole}.{decimals}".rstrip("0").rstrip(".")
        if _AMBIGUOUS.fullmatch(small):
            small += "0"
        raise ValueError(f"{digits!r} is ambiguous; write {whole}{decimals} or {small}")
    return ",." if mark == "," else ".,"


def _require_in_range(number: Fraction, written: object) -> Fraction:
    top, bottom = number.as_integer_ratio()  # Comparing fractions is many times slower.
    if top < 0:
        raise ValueError(f"{shown(written)} is negative; give 0 or more")
    if top > limits.NUMBER * bottom:
        raise ValueError(f"{shown(written)} is above the limit of {limits.NUMBER:.0e}; give less")
    if 0 < top * _SMALLEST.denominator < bottom:
        raise ValueError(f"{shown(written)} is too close to zero; give 0, or at least 1e-30")
    return number


def parse_time_unit(text: str) -> Fraction:
    """The ms in one of a unit. A kilometre is the time that light takes for it in fibre."""
    word = re.sub("sec(ond)?s?$", "s", text.strip().lower().replace("µ", "u").replace("μ", "u"))
    for prefix, short in (("milli", "m"), ("micro", "u"), ("nano", "n")):
        word = word.replace(prefix, short)
    if word not in _MS_BY_UNIT:
        raise ValueError(f"{shown(text)} is not a unit of latency; use s, ms, us, ns or km")
    return _MS_BY_UNIT[word]


def parse_duration_unit(text: str) -> Fraction:
    """The ms in one of a unit of time, from nanoseconds to days."""
    word = text.strip().lower()
    if word in _MS_BY_LONG_UNIT:
        return _MS_BY_LONG_UNIT[word]
    if word == "km" or not is_unit(word, parse_time_unit):
        raise ValueError(f"{shown(text)} is not a unit of time; use ns, us, ms, s, min, h or d")
    return parse_time_unit(word)


def parse_frequency_unit(text: str) -> Fraction:
    """The GHz in one of a unit such as "MHz"."""
    word = re.sub("cycles/s(ec)?$", "hz", "".join(text.lower().split()))
    if word not in _GHZ_BY_UNIT:
        raise ValueError(f"{shown(text)} is not a unit of frequency; use Hz, kHz, MHz, GHz or THz")
    return _GHZ_BY_UNIT[word]


def is_unit(text: str, scale_of: Callable[[str], Fraction]) -> bool:
    try:
        scale_of(text)
    except ValueError:
        return False
    return True


def is_rate_unit(text: str) -> bool:
    """True for bytes too, so that such a unit is noticed and refused instead of overlooked."""
    return len(text) > 1 and (is_unit(text, parse_rate_unit) or bool(_BYTES.fullmatch(text)))


def has_unit(value: object) -> bool:
    return isinstance(value, str) and bool(_WITH_UNIT.fullmatch(value[:_MOST_CHARACTERS].strip()))
