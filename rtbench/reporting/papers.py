"""A paper's published figures, and the run that measures ours."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from rtbench.core.component import Settings, setting
from rtbench.core.errors import InputError, unknown
from rtbench.registry import Registry
from rtbench.running.plan import Plan
from rtbench.running.suites import plan_combinations
from rtbench.scoring import FORECAST_METRICS
from rtbench.simulation import Scenario, files, load_scenario

_FOLDER = "papers"


class Figure(Settings):
    label: str = setting(..., "Say what the figure is of.")
    scenario: str = setting(..., "Give a bundled name, or a path relative to this file.")
    estimator: str = setting(..., "Give an estimator, with the paper's settings.")
    track: Literal["retrospective", "real-time"] = "retrospective"
    period: str = "all"
    metric: str = setting(..., "`rtbench list` shows the metrics.")
    statistic: Literal["mean", "median"] = "mean"
    paper: float | None = None
    note: str = ""


class _PaperFile(Settings):
    title: str = setting(..., "Name the paper.")
    note: str = ""
    replicates: int = setting(..., "Give the number of series behind each figure.", ge=1)
    figure: tuple[dict[str, Any], ...] = setting(..., "Write [[figure]] before each.", min_length=1)


@dataclass(frozen=True)
class Paper:
    name: str
    title: str
    note: str
    replicates: int
    figures: tuple[Figure, ...]
    scenarios: Mapping[str, Scenario]
    """By what the figures call them."""

    def plan(self, registry: Registry, replicates: int | None, seed: int) -> Plan:
        """Only the combinations that the figures need."""
        needed = [(self.scenarios[one.scenario].name, one.estimator, one.track) for one in self.figures]
        replicates = self.replicates if replicates is None else replicates
        return plan_combinations(registry, self.scenarios.values(), needed, replicates=replicates, seed=seed)


def paper_names() -> list[str]:
    return files.bundled_names(_FOLDER)


def load_paper(name_or_path: str, registry: Registry) -> Paper:
    """A bundled paper, or the user's file. All that its figures name is checked."""
    path = files.locate("paper", name_or_path, _FOLDER)
    text = files.read_text(path)
    try:
        table = files.parse_toml(text)
        files.check_format(table)
        paper = _PaperFile._checked(table)
        figures = tuple(Figure._checked(one, f"figure[{i}].") for i, one in enumerate(paper.figure))
        scenarios = _scenarios(figures, registry, path.parent)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return Paper(path.stem, paper.title, paper.note, paper.replicates, figures, scenarios)


def _scenarios(figures: tuple[Figure, ...], registry: Registry, folder: Path) -> dict[str, Scenario]:
    scenarios: dict[str, Scenario] = {}
    metrics = [*registry.metrics, *FORECAST_METRICS]
    for number, figure in enumerate(figures):
        try:
            if figure.scenario not in scenarios:
                scenarios[figure.scenario] = load_scenario(figure.scenario, registry, folder)
            registry.estimator(figure.estimator)
            if figure.metric not in metrics:
                raise InputError(unknown("metric", figure.metric, metrics))
            if figure.period not in (periods := scenarios[figure.scenario].periods):
                raise InputError(unknown("period", figure.period, periods))
        except InputError as error:
            raise InputError(f"figure[{number}]: {error}") from None
    return scenarios
