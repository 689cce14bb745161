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
    """An exception in words. That of the system comes without its number and path."""
    return (isinstance(error, OSError) and error.strerror) or str(error)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the likeliest intended word, or the words there are."""
    words = list(known)
    folded = {each.casefold(): each for each in words}
    if close := get_close_matches(word.casefold(), folded, n=1):
        return f"did you mean {folded[close[0]]!r}?"
    shown = ", ".join(words[:16]) + (", ..." if len(words) > 16 else "")
    return f"choose from: {shown}" if words else "there are none"
