"""The backtests and the runs against a measured Rt that go with a run, and what `real/about.toml` says of them."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from rtbench.core.errors import InputError
from rtbench.reporting.record import slug
from rtbench.reporting.standings import BacktestBoard, Leaderboard
from rtbench.storing.backtest_results import BacktestResults, backtests_in
from rtbench.storing.folder import REAL
from rtbench.storing.results import measured_in

_ABOUT = "about.toml"


class _Notes(BaseModel, extra="forbid"):
    title: str = ""
    question: str = ""
    credit: str = ""
    rebuild: str = ""
    """The commands that make the dataset."""
    models: dict[str, str] = {}
    """Readers' names for the dataset's own forecasts."""
    left_out: dict[str, str] = {}
    """Why each of these entries was not run on it."""


class _MeasuredNotes(_Notes):
    tuned: bool = False
    """Whether our own methods were tuned on it."""


class _About(BaseModel, extra="forbid"):
    caveat: str = ""
    """What the developers had seen of the evidence that is kept apart from tuning."""
    left_out: dict[str, str] = {}
    """Why each of these entries was not backtested."""
    datasets: dict[str, _Notes] = {}
    measured: dict[str, _MeasuredNotes] = {}


@dataclass(frozen=True)
class Backtest:
    name: str
    results: BacktestResults
    board: BacktestBoard
    notes: _Notes

    @property
    def title(self) -> str:
        return self.notes.title or self.board.title

    @property
    def stem(self) -> str:
        """The path of its page and its downloads within the site, without their endings."""
        return f"real/{slug(self.name)}"


@dataclass(frozen=True)
class MeasuredRun:
    """A run of recorded scenarios, whose counts are real and whose Rt was measured."""

    name: str
    board: Leaderboard
    notes: _MeasuredNotes

    @property
    def title(self) -> str:
        return self.notes.title or self.name

    @property
    def stem(self) -> str:
        return f"measured/{slug(self.name)}"


@dataclass(frozen=True)
class RealData:
    backtests: list[Backtest]
    measured: list[MeasuredRun]
    left_out: dict[str, str]
    caveat: str

    def reasons(self, label: str) -> list[str]:
        """The distinct reasons that the datasets give for leaving an entry out."""
        return list(dict.fromkeys(filter(None, (one.notes.left_out.get(label) for one in self.backtests))))


def real_data(folder: Path | None) -> RealData:
    """The backtests are those that have a ranking. Both sorts are in the order in which `about.toml` lists them."""
    found = backtests_in(folder)
    runs = measured_in(folder)
    about = _read_about(folder / REAL / _ABOUT) if folder and (found or runs) else _About()
    names = [name for name in dict.fromkeys([*about.datasets, *found]) if name in found]
    every = (
        Backtest(name, found[name], BacktestBoard(found[name]), about.datasets.get(name, _Notes())) for name in names
    )
    measured = [
        MeasuredRun(name, Leaderboard(runs[name]), about.measured.get(name, _MeasuredNotes()))
        for name in dict.fromkeys([*about.measured, *runs])
        if name in runs
    ]
    return RealData([one for one in every if one.board.rows], measured, about.left_out, about.caveat)


def _read_about(path: Path) -> _About:
    try:
        return _About.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.exists() else {})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}, {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from None
