"""Loads a scenario from a file, a run folder, an example's name, a dictionary or another scenario."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from gdcnc.nodes.policies.registry import custom_policies
from gdcnc.nodes.policies.rules.definition import Rule
from gdcnc.orchestrator import examples
from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.formats.values.text import read_text
from gdcnc.orchestrator.scenario.document import Document
from gdcnc.orchestrator.scenario.feasibility import check_feasible
from gdcnc.orchestrator.scenario.inlining import inline_files
from gdcnc.orchestrator.scenario.network import Origin, Scenario
from gdcnc.orchestrator.scenario.overrides import apply_setting
from gdcnc.orchestrator.scenario.parsing import parse_toml, to_document
from gdcnc.orchestrator.scenario.python_values import name_of_algorithm, plain
from gdcnc.orchestrator.scenario.recorded import with_files_for
from gdcnc.orchestrator.scenario.resolving import resolve
from gdcnc.orchestrator.scenario.versions import version_notes

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]

SHORT_KEYS = {
    "algorithm": "control.algorithm",
    "V": "control.V",
    "eta": "control.eta",
    "tolerance": "control.tolerance",
    "trees": "control.trees",
    "slots": "run.slots",
    "load": "run.load",
    "seed": "run.seed",
}


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(examples.__file__).parent.glob("*.toml"))}


def load(source: ScenarioLike, settings: Mapping[str, Any] | None = None) -> Scenario:
    """`settings` replace values by dotted or short key. Those that are None are ignored."""
    settings = {
        SHORT_KEYS.get(key, key): value for key, value in (settings or {}).items() if value is not None
    }
    if isinstance(source, Scenario):
        if not settings:
            return source
        origin = source.origin
    elif isinstance(source, Mapping):
        origin = Origin("scenario", source, Path.cwd())
    elif isinstance(source, str | os.PathLike):
        origin = _read_origin(source)
    else:
        raise InputError(
            f"a scenario is a file, an example's name or a dictionary, and not a {type(source).__name__}; "
            'a networkx graph goes into one, as {"topology": graph, "services": [...]}'
        )
    with naming_the_file(origin.label):
        raw = plain(origin.raw)
        for key, value in settings.items():
            apply_setting(raw, key, plain(value))
        if isinstance(raw.get("control"), dict) and callable(raw["control"].get("algorithm")):
            passed: dict[str, Any] = {}
            raw["control"]["algorithm"] = name_of_algorithm(raw["control"]["algorithm"], passed)
            origin = origin._replace(passed=passed)
        _refuse_bare_parameters(raw, settings, origin)
        document = to_document(raw)
        slots, warmup = document.run.slots, document.run.warmup or 0
        if warmup >= slots and "run.slots" in settings and "run.warmup" not in settings:
            note = f"the scenario's warm-up of {warmup} slots does not fit in {slots}; taking half of them"
            origin = origin._replace(notes=(*origin.notes, note))
            del raw["run"]["warmup"]
            document = to_document(raw)
        notes = list(origin.notes)
        document, matrix_names = inline_files(document, origin.folder, notes)
        name = document.name or Path(origin.label).stem
        algorithm = _canonical_algorithm(document.control.algorithm, origin)
        control = document.control.model_copy(update={"algorithm": algorithm})
        document = document.model_copy(update={"name": name, "control": control})
        scenario = resolve(document, origin._replace(raw=raw), name, notes)
        scenario = replace(scenario, matrix_names=matrix_names)
        check_feasible(scenario)
    return scenario


def without_drops(scenario: Scenario) -> Scenario:
    """For what concerns capacity alone: with no deadlines and no buffers."""
    if not (scenario.has_deadlines or scenario.has_buffers):
        return scenario
    raw = scenario.document.as_written()
    for service in raw["services"]:
        service.pop("deadline_ms", None)
    for node in raw["nodes"]:
        node.pop("buffer", None)
    return resolve(to_document(raw), scenario.origin._replace(raw=raw), scenario.name, scenario.notes)


def with_events(scenario: Scenario, events: Sequence[Mapping[str, Any]]) -> Scenario:
    """The scenario with these events added as unplanned ones. It reads no file again."""
    raw = scenario.document.as_written()
    raw["events"] += [{**event, "planned": False} for event in events]
    amended = resolve(to_document(raw), scenario.origin._replace(raw=raw), scenario.name, [])
    check_feasible(amended)
    return replace(amended, notes=scenario.notes)


def with_ingresses(scenario: Scenario, sources: Sequence[tuple[int, int]]) -> Scenario:
    """Nothing is drawn for these (service, node). The saved scenario names the files of their arrivals."""
    return resolve(with_files_for(scenario.document, sources), scenario.origin, scenario.name, scenario.notes)


def _refuse_bare_parameters(raw: Mapping[str, Any], settings: Mapping[str, Any], origin: Origin) -> None:
    unknown = [key for key in settings if key.isidentifier() and key not in Document.model_fields]
    if unknown and isinstance(raw.get("control"), dict):
        with suppress(LookupError):
            rule = {**custom_policies(), **origin.passed}[str(raw["control"].get("algorithm"))]
            if isinstance(rule, Rule) and unknown[0] in rule.parameters():
                raise InputError(
                    f"{unknown[0]}: the key of a rule's parameter is control.options.{unknown[0]}"
                )


def _canonical_algorithm(algorithm: str, origin: Origin) -> str:
    """The name in lower case, unless a custom policy has exactly this name."""
    if algorithm == algorithm.lower() or algorithm in origin.passed:
        return algorithm
    try:
        return algorithm if algorithm in custom_policies() else algorithm.lower()
    except LookupError as error:
        raise InputError(str(error)) from None


@contextmanager
def naming_the_file(label: str) -> Iterator[None]:
    """Puts the scenario's file in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def _read_origin(source: str | os.PathLike[str]) -> Origin:
    label, path = os.fspath(source), Path(source)
    known = example_paths()
    if os.path.isfile(path / "scenario.toml"):
        path /= "scenario.toml"
    elif label in known and not os.path.isfile(path):
        path = known[label]
    elif not os.path.exists(path):
        raise InputError(f"{label}: no such file, and no example of that name; {did_you_mean(label, known)}")
    notes = version_notes(path.parent) if path.name == "scenario.toml" else []
    text = read_text(path, notes)
    with naming_the_file(label):
        return Origin(label, parse_toml(text), path.absolute().parent, tuple(notes))
