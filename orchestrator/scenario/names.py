"""Names that are safe and distinct as a file, on any file system, and as a Compose service."""

import re
import unicodedata
from collections.abc import Sequence
from hashlib import sha256

_LONGEST = 40
_PLAIN = re.compile(rf"[A-Za-z0-9][A-Za-z0-9_-]{{0,{_LONGEST - 1}}}")
_RESERVED = re.compile(r"orchestrator|localhost|con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def safe_names(names: Sequence[str]) -> list[str]:
    """A plain name stays as it is. Any other becomes its ASCII letters and a hash of the full name."""
    owners: dict[str, str] = {}
    for name in names:
        if _PLAIN.fullmatch(name) and not _RESERVED.fullmatch(name):
            owners.setdefault(name.lower(), name)
    safe = []
    for name in names:
        candidate = name
        if owners.get(name.lower()) != name:
            letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            stem = re.sub("[^A-Za-z0-9]+", "-", letters)[:_LONGEST].strip("-") or "node"
            digest = sha256(name.encode(errors="surrogatepass")).hexdigest()
            candidates = (f"{stem}-{digest[:length]}" for length in range(6, len(digest)))
            candidate = next(choice for choice in candidates if choice.lower() not in owners)
            owners[candidate.lower()] = name
        safe.append(candidate)
    return safe
