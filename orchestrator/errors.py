"""The two failures that a user sees. Any other exception is a bug."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """A scenario, file or option is wrong. The message names the place and the cure."""


class RunFailed(RuntimeError):
    """A run started and did not finish. `summary` holds what it had measured."""

    def __init__(self, message: str, summary: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.summary = summary


def cause(error: BaseException) -> str:
    """An exception in words. An error of the operating system comes without its number and path."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return str(error)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the known word that was most likely meant, or else a list of them."""
    words = list(known)
    if not words:
        return "there are none"
    by_lower_case = {known_word.casefold(): known_word for known_word in words}
    if close := get_close_matches(word.casefold(), by_lower_case, n=1):
        return f"did you mean {by_lower_case[close[0]]!r}?"
    return "choose from: " + ", ".join(words[:16]) + (", ..." if len(words) > 16 else "")
