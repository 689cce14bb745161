"""The speed that a link's label names, such as "OC-192c", "STM-16" or "2 x 10 Gbps"."""

import re
from fractions import Fraction
from functools import lru_cache

from gdcnc.orchestrator.formats.values.quantities import parse_rate

_STS_1_MBPS = Fraction("51.84")
_MBPS_BY_NAME = {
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
NUMBERED_LINK = re.compile(r"[et]-?(?![13]$)\d+", re.IGNORECASE)
"""A label such as E2 or T7. In a file that has one, E1 and T3 also number links and name no speed."""


@lru_cache(maxsize=1024)
def speed_in(label: str) -> Fraction | None:
    """The Mbps that a label names. None unless it names exactly one speed."""
    if len(label) > 200 or _VAGUE.search(label):
        return None
    try:
        speeds = set(map(_speed, _SPEED.finditer(label)))
    except ValueError:
        return None
    if len(speeds) != 1 or 0 in speeds:
        return None
    return speeds.pop()


def _speed(match: re.Match[str]) -> Fraction:
    if match["optical"]:
        mbps = _STS_1_MBPS * int(match["level"]) * (3 if match["optical"].lower() == "stm" else 1)
    elif match["named"]:
        mbps = _MBPS_BY_NAME[re.sub("[- ]", "", match["named"].lower())]
    else:
        mbps = parse_rate(f"{match['number']} {match['prefix'] or 'g'}".lower())
    return mbps * int(match["count"] or 1)
