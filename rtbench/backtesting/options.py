"""The options of `backtest`."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

from rtbench.backtesting import DEFAULT_HISTORY, MAIN_ESTIMATORS, ORIGINS_OF_A_PLAIN_FILE
from rtbench.core.options import Flag
from rtbench.reading.options import EpidemicOptions, HistoryDays

_Day = str | int | dt.date | None


@dataclass(frozen=True)
class BacktestOptions:
    estimators: Annotated[
        str | Iterable[str] | None,
        Flag(f"Can be repeated. By default, {', '.join(MAIN_ESTIMATORS)}.", "SPEC", list[str], "--estimator"),
    ] = None
    _: KW_ONLY
    split: Annotated[str | None, Flag("Such as development or test. By default, all are scored.", "NAME")] = None
    since: Annotated[_Day, Flag("Use no origin before this day.", "DATE", str)] = None
    until: Annotated[_Day, Flag("Use no origin after this day.", "DATE", str)] = None
    origins: Annotated[
        int | None,
        Flag(f"Each location's last N origins. By default all, or {ORIGINS_OF_A_PLAIN_FILE} for a plain file.", "N"),
    ] = None
    history: HistoryDays = DEFAULT_HISTORY
    shorter_history: Annotated[
        int | None, Flag("Also fit to only so many days, and score how far the latest Rt moves.", "DAYS")
    ] = None
    project_all: Annotated[bool, Flag("Ask for no forecasts, and predict from each Rt by the shared rule.")] = False


@dataclass(frozen=True, kw_only=True)
class DatasetEpidemicOptions(EpidemicOptions):
    """A dataset may state its generation interval and delay."""

    generation_interval: Annotated[
        Any, Flag("In days, such as gamma:mean=4.8,sd=2.3. By default, the dataset's.", "DISTRIBUTION", str)
    ] = None
