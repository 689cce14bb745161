"""Fitting users' names into the room that a figure has for them."""

import re
from bisect import bisect
from unicodedata import east_asian_width

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

# XML forbids most of these, and the rest would break a label's line.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def _measured_pt(line: str) -> float:
    return text_to_path.get_text_width_height_descent(line, FontProperties(), False)[0]


def width_pt(line: str) -> float:
    """The line's width in a browser, which gives a CJK letter the room of a W even if no font here has it."""
    return _measured_pt("".join("W" if east_asian_width(char) in "WF" else char for char in line))


def padded(line: str) -> str:
    """Spaces at the end keep the room that a browser needs for letters that matplotlib lacks."""
    return line + "\xa0" * int((width_pt(line) - _measured_pt(line)) / _measured_pt("\xa0"))


def fitted(text: str, room_pt: float) -> str:
    """One printable line. A long one loses its middle, since names tend to differ at their ends."""
    line = _UNPRINTABLE.sub(" ", text)
    if len(line) < room_pt and width_pt(line) <= room_pt:
        return line
    shortenings = [
        f"{line[:kept]}…{line[-kept:]}" for kept in range(1, min(len(line), int(room_pt)) // 2 + 2)
    ]
    return shortenings[max(bisect(shortenings, room_pt, key=width_pt) - 1, 0)]


def wrapped(text: str, room_pt: float, most_lines: int = 2) -> str:
    """Breaks text into lines that fit. matplotlib wraps only at a figure's edge, and shortens no word."""
    lines: list[str] = []
    for word in _UNPRINTABLE.sub(" ", text).split():
        if lines and (len(lines) == most_lines or width_pt(f"{lines[-1]} {word}") <= room_pt):
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return "\n".join(fitted(line, room_pt) for line in lines)
