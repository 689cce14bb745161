"""Recorded arrivals: a service's key `recorded`, which gives the whole ticks of a source in each slot.

A run with an ingress writes them into a file in its folder as it goes, and its scenario.toml names that file.
Loading puts the numbers in place of the name, so that the scenario needs no other file from then on.
"""

from collections.abc import Iterable
from pathlib import Path

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.values.messages import shown
from gdcnc.orchestrator.formats.values.text import read_text
from gdcnc.orchestrator.scenario.document import Document, ServiceTable

FOLDER = "recorded"


def file_for(service: int, source: int) -> str:
    """Within a run folder."""
    return f"{FOLDER}/service-{service}-node-{source}.txt"


def names_a_file(written: str) -> bool:
    return written.lower().endswith(".txt")


def with_files_for(document: Document, sources: Iterable[tuple[int, int]]) -> Document:
    """Each (service, node) is to be recorded."""
    services = list(document.services)
    for number, node in sources:
        recorded = (services[number].recorded or {}) | {document.nodes[node].name: file_for(number, node)}
        services[number] = services[number].model_copy(update={"recorded": recorded})
    return document.model_copy(update={"services": services})


def with_files_read(service: ServiceTable, folder: Path, place: str) -> ServiceTable:
    recorded = dict(service.recorded or {})
    for source, written in recorded.items():
        if names_a_file(written):
            try:
                recorded[source] = " ".join(read_text(folder / written, []).split())
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
    return service.model_copy(update={"recorded": recorded or None})


def ticks_in(written: str, place: str) -> list[int]:
    """There are none yet while it names the file of a run that is about to begin."""
    words = [] if names_a_file(written) else written.split()
    for slot, word in enumerate(words):
        if not (word.isascii() and word.isdecimal() and len(word) < 16):
            raise InputError(
                f"{place}: slot {slot:,} has {shown(word)}; write one whole number of ticks for each slot"
            )
    return list(map(int, words))
