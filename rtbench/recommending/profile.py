"""What a series is like, measured without any model of Rt."""

from dataclasses import dataclass

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.observations import Observations

_MOST_DAYS, _MOST_WEEKS = 210, 60
# Below these, noise and weekday swings are too small to tell apart from Poisson counts or to matter.
_LEAST_NOISE, _LEAST_SWING = 0.05, 1.2


def moving_average(values: Series, width: int) -> Series:
    """Centred, over the values that are known, so with fewer of them near the ends."""
    known, box = np.isfinite(values), np.ones(width)
    middle = slice(width // 2, width // 2 + len(values))
    with np.errstate(invalid="ignore"):
        return np.convolve(np.where(known, values, 0), box)[middle] / np.convolve(known, box)[middle]


def recent(data: Observations) -> Observations:
    """The end of a long series, in weeks if that is how it is reported by then."""
    data = data.replace(reporting_changes=())
    keep = slice(-(_MOST_DAYS if data.step_days == 1 else _MOST_WEEKS), None)
    counts = {
        name: values[keep] for name in ("cases", "tests", "imported") if (values := getattr(data, name)) is not None
    }
    if data.step_days == 1 and data.report_steps is not None and np.mean(data.report_steps[keep] == 0) > 0.5:
        weeks = len(counts["cases"]) // 7
        counts = {
            name: values[len(values) - 7 * weeks :].reshape(weeks, 7).sum(axis=1) for name, values in counts.items()
        }
        return data.replace(**counts, report_steps=None, step_days=7)
    return data.replace(**counts, report_steps=None)


@dataclass(frozen=True)
class Profile:
    data: Observations
    weekday_factors: Series | None
    """Cases on steps 0 to 6 of each week over the week's mean, where they clearly differ."""
    dispersion: float | None
    """The negative binomial size of the scatter around the trend, where it is clearly above Poisson."""

    @property
    def missing_share(self) -> float:
        return float(np.isnan(self.data.cases).mean())

    @property
    def findings(self) -> dict[str, str]:
        """A phrase for each difficulty, under the word by which an estimator declares that it models it."""
        data, found = self.data, {}
        if self.dispersion:
            found["overdispersion"] = f"noise of about {self.dispersion**-0.5:.0%} beyond Poisson"
        if (factors := self.weekday_factors) is not None:
            found["weekday"] = f"a weekday pattern, from {factors.min():.0%} to {factors.max():.0%} of the week's mean"
        if self.missing_share:
            found["missing"] = f"{np.isnan(data.cases).sum()} missing of {len(data)} steps"
        if data.delay:
            found["delay"] = f"a delay of {data.delay.mean:.3g} days on average"
        if data.truncation:
            found["truncation"] = "recent counts that are incomplete"
        if data.tests is not None:
            found["tests"] = "a count of tests"
        if data.imported is not None:
            found["imports"] = "imported cases"
        return found


def profile_of(data: Observations) -> Profile:
    cases, width = np.where(data.completeness > 0.95, data.cases, np.nan), 7 if data.step_days == 1 else 3
    factors = _weekday_factors(cases) if data.step_days == 1 and len(data) >= 28 else None
    pattern = np.ones(len(cases)) if factors is None else np.resize(factors, len(cases))
    return Profile(data, factors, _dispersion(cases, pattern, width))


def _weekday_factors(cases: Series) -> Series | None:
    from scipy.stats import kruskal

    trend = moving_average(cases, 7)
    usable = np.isfinite(cases) & (trend >= 3)
    usable[:3] = usable[-3:] = False
    ratios = [cases[day::7][usable[day::7]] / trend[day::7][usable[day::7]] for day in range(7)]
    if min(map(len, ratios)) < 3 or np.ptp(np.concatenate(ratios)) == 0 or not kruskal(*ratios).pvalue < 0.01:
        return None
    factors = np.maximum([ratio.mean() for ratio in ratios], 0.01)
    return factors / factors.mean() if factors.max() > _LEAST_SWING * factors.min() else None


def _dispersion(cases: Series, pattern: Series, width: int) -> float | None:
    """From second differences of log counts, which cancel exponential growth. Their variance is six times a count's."""
    level = moving_average(cases, width) * pattern
    curvature = np.diff(np.log((cases + 0.5) / pattern), 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        poisson = np.convolve(1 / level, [1, 4, 1], mode="valid")
    usable = np.isfinite(curvature) & (poisson < 6 / 3)
    if usable.sum() < 8:
        return None
    # Clipped, so that one backlog does not pass for noise on every day.
    squares = np.minimum(curvature[usable] ** 2, np.quantile(curvature[usable] ** 2, 0.98))
    excess = (squares.mean() - poisson[usable].mean()) / 6
    clear = squares.mean() > 1.5 * poisson[usable].mean() and excess > _LEAST_NOISE**2
    return max(1 / excess + 0.5, 0.5) if clear else None
