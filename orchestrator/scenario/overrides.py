"""Values that replace a scenario's own: reading them from the command line, and putting them in place."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.scenario.parsing import parse_toml

KeyPath = list[str | int]
"""The parts of a dotted key. A number is an index into a list, as written in brackets."""

_INDEX_IN_BRACKETS = re.compile(r"\[\s*(\d{1,9})\s*\]")
# Such as 12, 0.5 or 10 Gbps. One that starts like 05 or 000 can only be the rest of a number.
_NUMBER = re.compile(r"\s*(?!0\d)[-+]?\.?\d[^,]*")
_REST_OF_A_NUMBER = re.compile(r"0\d+(\s*[^\W\d].*)?")


def parse_value(text: str, option: str) -> Any:
    """One value from the command line: TOML where it is TOML, else the text itself."""
    refuse_list_of_numbers(text, option, "; to run several values, use gdcnc sweep --vary")
    return _toml_or_text(text)


def refuse_list_of_numbers(text: str, option: str, advice: str = "") -> None:
    """A file may have decimal commas. On a command line, 1,2 is as likely to mean two values."""
    pieces = text.split(",")
    if len(pieces) > 1 and all(_NUMBER.fullmatch(piece) for piece in pieces):
        example = text.replace(",", ".") if len(pieces) == 2 and " " not in text else "1.5"
        raise InputError(
            f"{option}: takes one value, and {text!r} may be a list; "
            f"write decimals with a point, as in {example}{advice}"
        )


def parse_values(text: str, option: str) -> list[Any]:
    """Values with commas between them."""
    listed = _toml_or_text(f"[{text}]")
    if isinstance(listed, list):
        return listed
    pieces = text.split(",")
    for before, piece in pairwise(pieces):
        if before[-1:].isdecimal() and _REST_OF_A_NUMBER.fullmatch(piece):
            raise InputError(
                f"{option}: commas separate the values, so {before + ',' + piece!r} cannot be one number; "
                "write it without a comma, as in 1000 or 1.05"
            )
    return [_toml_or_text(piece.strip()) for piece in pieces]


def _toml_or_text(text: str) -> Any:
    try:
        return parse_toml(f"value = {text}")["value"]
    except InputError:
        return text


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """The arguments of `--set`, by key."""
    parsed = {}
    for setting in settings:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set {setting}: write table.key=value, such as control.V=100")
        parsed[key] = parse_value(value, f"--set {key}")
    return parsed


def apply_setting(raw: dict[str, Any], key: str, value: Any) -> None:
    """Sets a dotted key in `raw`. An entry of a list is chosen by its name, or by its index."""
    rest = _path_of(key)
    passed: KeyPath = []
    container: Any = raw
    while True:
        step: str | int
        if isinstance(container, list):
            step, length = _entry_in(container, rest, key)
        elif not isinstance(container, dict):
            raise InputError(f"cannot set {key}: {_dotted(passed)} is not a table")
        elif passed[-1:] == ["sources"]:  # All the rest is a node's name, which may hold dots.
            step, length = _dotted(rest), len(rest)
        elif isinstance(rest[0], int):
            raise InputError(f"cannot set {key}: the scenario writes no list {_dotted(passed)}")
        else:
            step, length = rest[0], 1
        passed, rest = passed + rest[:length], rest[length:]
        if not rest:
            container[step] = value
            return
        container = container.setdefault(step, {}) if isinstance(container, dict) else container[step]


def _path_of(key: str) -> KeyPath:
    """A key is spelled as in TOML, where quotes keep a name whole, or as in messages: links[0].capacity."""
    if path := _toml_path(key):
        return path
    for index, piece in enumerate(_INDEX_IN_BRACKETS.split(key)):
        if index % 2:
            path.append(int(piece))
        elif piece or not index:
            piece = piece.removeprefix(".")
            path += _toml_path(piece) or piece.split(".")
    return path


def _toml_path(key: str) -> KeyPath:
    """The parts of a TOML key, or an empty list if it is not one."""
    path: KeyPath = []
    try:
        level = parse_toml(f"{key} = 0")
        while isinstance(level, dict):
            ((part, level),) = level.items()
            path.append(part)
    except ValueError:
        return []
    return path


def _dotted(path: KeyPath) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")


def _entry_in(entries: list[Any], path: KeyPath, key: str) -> tuple[int, int]:
    """The index of the entry that the path starts with, and how many parts of the path name it."""
    first = path[0]
    names = [
        str(entry.get("name", index)) if isinstance(entry, dict) else str(index)
        for index, entry in enumerate(entries)
    ]
    if isinstance(first, str):
        # A name may hold dots. The longest that fits wins, and one that leaves a key to set comes first.
        for length in (*range(len(path) - 1, 0, -1), len(path)):
            if (name := _dotted(path[:length])) in names:
                return names.index(name), length
    if str(first).isdecimal() and int(first) < len(entries):
        return int(first), 1
    raise InputError(f"cannot set {key}: no entry {first!r}; {did_you_mean(str(first), names)}")
