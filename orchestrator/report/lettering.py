"""Fitting users' names into a figure without asking a renderer to measure them."""

import re
from functools import cache
from unicodedata import east_asian_width

FONT_PT = 9.0
LINE_PT = 12.0

# XML forbids most of these, and the rest would break a label's line.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


@cache
def _ems(letter: str) -> float:
    """Near the widths of DejaVu Sans, the widest of the fonts that a figure asks for."""
    if letter in "MWmw@%…" or east_asian_width(letter) in "WF":
        return 1.0
    return 0.38 if letter in "Ifijlrt.,:;|/'()- " else 0.74 if letter.isupper() else 0.64


def width_pt(text: str, font_pt: float = FONT_PT) -> float:
    return font_pt * max(sum(map(_ems, line)) for line in text.split("\n"))


def fitted(text: str, room_pt: float, font_pt: float = FONT_PT) -> str:
    """One printable line. A long one loses its middle, since names tend to differ at their ends."""
    whole = text = _UNPRINTABLE.sub(" ", text)
    kept = min(len(whole) // 2, int(room_pt / font_pt * 2))
    while kept and width_pt(text, font_pt) > room_pt:
        text = f"{whole[:kept]}…{whole[-kept:]}"
        kept -= 1
    return text


def wrapped(text: str, room_pt: float, most_lines: int = 2, font_pt: float = FONT_PT) -> str:
    lines: list[str] = []
    for word in text.split():
        if lines and (len(lines) == most_lines or width_pt(f"{lines[-1]} {word}", font_pt) <= room_pt):
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return "\n".join(fitted(line, room_pt, font_pt) for line in lines)
