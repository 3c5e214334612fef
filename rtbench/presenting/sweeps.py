"""A sweep's table in the parts that a reader looks at one at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from rtbench.presenting import formats
from rtbench.presenting.measures import MEASURES
from rtbench.presenting.ranked import heading
from rtbench.scoring.comparison import original_of
from rtbench.scoring.sweeps import ESTIMATORS, SCENARIOS, Row, families

_TITLES = {"retrospective": "Retrospective", "real-time": "Real time", "rt": "Rt", "forecasts": "Forecasts"}
_NOTABLE_CHANGE = 1.5
"""The cases a day are shown where the most is this many times the least."""


@dataclass(frozen=True)
class SweepPart:
    """The variants of one estimator or scenario, on one track or in one of a backtest's rankings."""

    track: str
    varied: str
    of_a_scenario: bool
    settings: list[str]
    """Each as `NAME.SETTING`."""
    rows: list[Row]
    metric: str
    baseline: str

    @property
    def title(self) -> str:
        return _TITLES[self.track]

    @property
    def measure(self) -> str:
        return MEASURES[self.metric].short if self.metric in MEASURES else heading(self.metric)

    @property
    def score(self) -> str:
        return f"relative_{self.metric}"

    @property
    def shows_cases(self) -> bool:
        cases: list[Any] = [row.get("cases_a_day") for row in self.rows]
        return None not in cases and max(cases) > _NOTABLE_CHANGE * min(cases)

    def short(self, setting: str) -> str:
        """Without the name, where that is plain."""
        if self.of_a_scenario:
            return setting.removeprefix(f"{original_of(self.varied)}.")
        # An ensemble's members can have settings of one name.
        own = setting.rpartition(".")[2]
        return own if sum(other.endswith(f".{own}") for other in self.settings) == 1 else setting

    def values(self, row: Row, settings: list[str] | None = None) -> str:
        """As they would be typed: `window=3,prior_mean=2`."""
        return ",".join(f"{self.short(one)}={row[one]}" for one in (self.settings if settings is None else settings))

    def by_estimator(self) -> dict[str, list[Row]]:
        """The baseline, which is the scale, is left out."""
        found: dict[str, list[Row]] = {}
        for row in self.rows:
            if row["estimator"] != self.baseline:
                found.setdefault(row["estimator"], []).append(row)
        return found


def sweep_parts(table: pl.DataFrame, manifest: Mapping[str, Any]) -> list[SweepPart]:
    """From the table of `Results.sweep`. The tracks of each estimator or scenario are together."""
    metric = next(name for name in table.columns if name.startswith("relative_")).removeprefix("relative_")
    of_a_scenario = pl.col("scenario").is_not_null() if "scenario" in table else pl.lit(False)
    parts = []
    for kind in (ESTIMATORS, SCENARIOS):
        for varied, variants in families(manifest, kind).items():
            own = table.filter(of_a_scenario == (kind == SCENARIOS), varied=varied)
            settings = list(next(iter(variants.values())))
            for (track,), rows in own.partition_by(table.columns[0], as_dict=True).items():
                parts.append(
                    SweepPart(track, varied, kind == SCENARIOS, settings, rows.to_dicts(), metric, manifest["baseline"])
                )
    return parts


def cases_text(cases: float | None) -> str:
    if cases is None:
        return formats.ABSENT
    return f"{float(f'{cases:.2g}'):,.0f}" if cases >= 10 else f"{cases:.2g}"
