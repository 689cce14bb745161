"""The speed that a link's label names, such as "OC-192c", "STM-16" or "2 x 10 Gbps"."""

import re
from fractions import Fraction
from functools import lru_cache

from gdcnc.orchestrator.formats.values.quantities import parse_rate

_STS_1 = Fraction("51.84")
_NAMED = {
    **dict.fromkeys(("t1", "ds1"), Fraction("1.544")),
    **dict.fromkeys(("t3", "ds3"), Fraction("44.736")),
    "e1": Fraction("2.048"),
    "e3": Fraction("34.368"),
    "fastethernet": Fraction(100),
    **dict.fromkeys(("gige", "gbe", "gigabitethernet"), Fraction(1000)),
}
_SPEED = re.compile(
    r"""(?<![\w.,])(?:(?P<count>\d{1,3})\ ?[x×*]\ ?)?(?:
        (?P<optical>oc|sts|stm)[-\ ]?(?P<level>\d{1,4})c?
      | (?P<number>\d{1,9}(?:[.,]\d{1,6})?)[-\ ]?(?:
            (?P<prefix>[kmgt])(?:bps|b/s|bits?(?:/s(?:ec)?)?|b)
          | (?P<giga>g(?:b?e|ig(?:abit)?(?:\ ?e(?:thernet)?)?)?)
        )
      | (?P<named>(?:[te]|ds)-?[13]|fast[-\ ]?ethernet|gige|gbe|gigabit[-\ ]?ethernet)
    )(?![\w/])""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
# A range, a bound, bytes, a generation of mobile networks, or a count that stands after the speed.
_VAGUE = re.compile(
    r"\d ?(?:-|–|/|to|or) ?\d|[<>≤≥]|(?i:up to|less|more than)|\d ?[kKMGT]B(?![EI])|\b[345]G\b|[x×*] ?\d+$"
)
NUMBERED = re.compile(r"[et]-?(?![13]$)\d+", re.IGNORECASE)
"""Beside such a label, E1 and T3 are numbers of links, and no carriers."""


@lru_cache(maxsize=1024)
def speed_in(label: str) -> Fraction | None:
    """In Mbps. None unless the label names exactly one."""
    if len(label) > 200 or _VAGUE.search(label):
        return None
    try:
        speeds = set(map(_speed, _SPEED.finditer(label)))
    except ValueError:
        return None
    return speeds.pop() or None if len(speeds) == 1 else None


def _speed(match: re.Match[str]) -> Fraction:
    if match["optical"]:
        each = _STS_1 * int(match["level"]) * (3 if match["optical"].lower() == "stm" else 1)
    elif match["named"]:
        each = _NAMED[re.sub("[- ]", "", match["named"].lower())]
    else:
        each = parse_rate(f"{match['number']} {match['prefix'] or 'g'}".lower())
    return each * int(match["count"] or 1)
