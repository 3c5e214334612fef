"""The manifest of a run, checked and in the shape that the pages read."""

import hashlib
import re
from collections import Counter
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, Field, ValidationError, model_validator

from rtbench.core.errors import InputError
from rtbench.core.estimator import PROVENANCES
from rtbench.storing.backtest_results import BacktestResults
from rtbench.storing.manifests import MANIFEST
from rtbench.storing.results import Results

WHOSE = {**PROVENANCES, "reimplemented": "a reimplementation, which may depart from its paper"}
_Record = TypeVar("_Record", bound=BaseModel)


class SettingRecord(BaseModel):
    value: Any
    description: str


class EstimatorRecord(BaseModel):
    name: str
    summary: str
    description: str
    family: str
    citation: str
    implementation: str
    target: str
    needs: list[str]
    models: list[str]
    provides: list[str]
    uses: list[str]
    settings: dict[str, SettingRecord]
    plugin: str
    title: str = ""
    entry_title: str = ""
    """The title with this entry's settings."""
    method: str = ""
    """The name of the estimator of which it is a variant, or else its own."""
    provenance: str = ""
    """A key of `WHOSE`, or empty for a method that is not rtbench's."""
    trivial: bool = False
    """Whether it is a reference that any useful method should beat."""
    versions: dict[str, str] = {}
    borrowed: str = ""
    """The run that its scores were taken from, if they were."""

    @model_validator(mode="after")
    def _infer_provenance(self) -> Self:
        """Earlier manifests and plugins say whose a method is only in words."""
        if self.provenance not in WHOSE:
            beginnings = {"rtbench's own": "own", "Reimplemented": "reimplemented", "The authors'": "package"}
            self.provenance = next(
                (key for text, key in beginnings.items() if self.implementation.startswith(text)), ""
            )
        return self

    @property
    def advice(self) -> list[str]:
        """The paragraphs after the summary, which say when the method suits and when it fails."""
        return self.description.split("\n\n")[1:]


class ScenarioRecord(BaseModel):
    description: str
    tags: list[str]
    text: str
    steps: Annotated[int, Field(ge=1)]
    step_days: Annotated[int, Field(ge=1)]
    burn_in: int
    origins: list[int]
    periods: dict[str, list[tuple[int, int]]]
    redraws: list[int]
    series: str = "cases"
    """The name of the main series, which is the one that is drawn."""
    locations: list[str] = []
    """The names of its regions. The first is the one that is drawn."""
    groups: dict[str, list[str]] = {}
    recorded: bool = False
    rank_by: str = "wis"
    coverage_warning: str = ""

    @property
    def unit(self) -> str:
        return {1: "day", 7: "week"}.get(self.step_days, "step")


class MetricRecord(BaseModel):
    description: str
    better: str


class RunRecord(BaseModel):
    command: str
    suite: str
    seed: int
    tracks: list[Literal["retrospective", "real-time"]]
    baseline: str
    timeout: float
    created: str
    versions: dict[str, str]
    sha256: dict[str, str]
    estimators: dict[str, EstimatorRecord]
    scenarios: dict[str, ScenarioRecord]
    metrics: dict[str, MetricRecord]
    tuned_on: list[str] = []
    """The scenarios that rtbench's developers wrote, and tuned their methods on."""


def titles(entries: Mapping[str, EstimatorRecord]) -> dict[str, str]:
    """Each entry's name for readers. It is the label where there is no title, or entries share one."""
    counts, found = Counter(entry.entry_title or entry.title for entry in entries.values()), {}
    for label, entry in entries.items():
        title = entry.entry_title or (entry.title if label == entry.name else "")
        found[label] = title if entry.title and title and counts[title] == 1 else label
    return found


class _Entries(BaseModel):
    estimators: dict[str, EstimatorRecord]


def _validated(model: type[_Record], results: Results | BacktestResults) -> _Record:
    try:
        return model.model_validate(results.manifest)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"The {MANIFEST} in {results.folder} is damaged: {key}: {first['msg']}.") from None


def read_entries(results: BacktestResults) -> dict[str, EstimatorRecord]:
    return _validated(_Entries, results).estimators


def read_record(results: Results) -> RunRecord:
    run = _validated(RunRecord, results)
    described: dict[str, Collection[str]] = {
        "estimator": run.estimators,
        "scenario": run.scenarios,
        "track": run.tracks,
    }
    for column, names in described.items():
        if not set(names) == set(results.tasks[column].unique()) >= set(results.scores[column].unique()):
            raise InputError(f"The tables in {results.folder} and its {MANIFEST} do not have the same {column}s.")
    return run


@lru_cache(1024)
def slug(name: str) -> str:
    """A name for a file or an address. It depends on this name alone, so that links outlast a run."""
    safe = re.sub(r"[^a-z0-9]+", "-", name.lower())[:60].strip("-")
    if safe and safe == name:
        return safe
    # No plain name has two hyphens in a row, so this cannot collide with one.
    return f"{safe or 'page'}--{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
