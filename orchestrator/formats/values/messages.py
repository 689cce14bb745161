"""The pieces that errors and notes are made of.

Code that does not know where in a file it is raises a plain ValueError with the reason. A caller that knows
the place wraps it in `located`, which makes an InputError of it.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction

import tomli_w

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError


@contextmanager
def located(origin: object, place: str) -> Iterator[None]:
    """Turns a ValueError's bare reason into an InputError that names the file and the place."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{origin}, {place}: {error}") from None


def require_within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"more than the limit of {limit:,} {what}; cut the file down")


def require_file_within(origin: object, count: int, limit: int, what: str) -> None:
    with located(origin, "as a whole"):
        require_within(count, limit, what)


def line_too_long(origin: object, line: int) -> InputError:
    limit = limits.LINE_CHARACTERS
    return InputError(f"{origin}, line {line}: longer than {limit:,} characters; cut it down")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


def listed(names: Iterable[str]) -> str:
    """The first eight names in quotes, and the count of the rest."""
    names = list(names)
    first = ", ".join(shown(str(name)) for name in names[:8])
    return f"{first} and {len(names) - 8} more" if len(names) > 8 else first


def toml_string(text: str) -> str:
    return tomli_w.dumps({"key": str(text)}).removeprefix("key = ").rstrip("\n")


def toml_names(names: Sequence[str]) -> str:
    """As a value of `read`: one string, or a list of them."""
    quoted = ", ".join(map(toml_string, names))
    return quoted if len(names) == 1 else f"[{quoted}]"


def shown(value: object) -> str:
    """A value for a message, cut short."""
    if isinstance(value, int | Fraction) and max(abs(value.numerator), value.denominator) > 10**40:
        return "the number"
    text = str(value) if isinstance(value, Fraction) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
