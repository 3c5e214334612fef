"""Whether an estimator does what it declares."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.distribution import Distribution
from rtbench.core.estimate import Estimate
from rtbench.core.observations import Observations
from rtbench.developing.trial import INTERVAL, LATENESS, Breach, Trial, same, wave


def provides(trial: Trial, word: str) -> None:
    if word == "intervals":
        given = bool((_widths(trial.ordinary) > 0).any())
        mend = "Return Estimate.from_quantiles or from_draws"
    else:
        part = getattr(_asked_for(trial, word), word)
        given = part is not None and bool(np.isfinite(part.mean).any())
        mend = f"Pass {word}= when you make the Estimate"
    if not given:
        raise Breach(f"It returns no {word}. {mend}, or take {word!r} out of `provides`.")
    if word == "nowcast" and not (part.median[-3:] > trial.still_arriving().cases[-3:]).any():
        raise Breach(
            "Its nowcast adds nothing to the last counts, though most of their reports are still to come. "
            "Give what each count will be in the end. See data.revisions and data.completeness."
        )


def _asked_for(trial: Trial, word: str) -> Estimate:
    """The estimate of a series that calls for this part."""
    if word == "nowcast":
        return trial.fit(trial.still_arriving(truncation=LATENESS))
    return trial.fit(trial.series(horizon=7)) if word == "forecast" else trial.ordinary


def models(trial: Trial, word: str) -> None:
    if evidence := _EVIDENCE_AGAINST[word](trial):
        raise Breach(f"{evidence} Account for it, or take {word!r} out of `needs` and `models`.")


def _widths(estimate: Estimate) -> Any:
    return estimate.quantile(0.975) - estimate.quantile(0.025)


def _ignores(trial: Trial, field: str, value: Any, data: Observations | None = None) -> str | None:
    """Whether another value of a field leaves the result as it was, on `data` or else on the ordinary series."""
    before = trial.ordinary if data is None else trial.fit(data)
    after = trial.fit((trial.series() if data is None else data).replace(**{field: value}))
    forecasts = [one.forecast for one in (before, after) if one.forecast is not None]
    if same(before, after) and (len(forecasts) < 2 or same(*forecasts)):
        return f"Its estimate is the same whatever data.{field} holds."
    return None


def _tests(trial: Trial) -> str | None:
    return _ignores(trial, "tests", np.round(np.geomspace(10_000, 50_000, len(trial.cases))))


def _aggregated(trial: Trial) -> str | None:
    spread = trial.series(7 * wave(len(trial.cases) // 7), step_days=7).daily()
    if same(trial.fit(spread), trial.fit(spread.replace(report_steps=None))):
        return "It takes weekly totals that were spread over their days for daily counts. See data.reports."
    return None


def _ignores_mark(trial: Trial, field: str, mark: Callable[[Series], Any]) -> str | None:
    """With one count far too low, and that step marked."""
    odd = np.arange(len(trial.cases)) == len(trial.cases) // 2
    cases = np.where(odd, np.round(trial.cases / 5), trial.cases)
    return _ignores(trial, field, mark(odd.astype(float)), trial.series(cases))


def _population(trial: Trial) -> str | None:
    data = trial.series(horizon=7 * ("forecast" in trial.estimator.provides))
    return _ignores(trial, "population", 1.2 * trial.cases.sum(), data)


def _uncertain_inputs(trial: Trial) -> str | None:
    uncertain = trial.fit(trial.series(generation_interval=f"{INTERVAL},mean_sd=2,sd_sd=1"))
    if not np.nanmean(_widths(uncertain)) > 1.02 * np.nanmean(_widths(trial.ordinary)):
        return "Its intervals are no wider when data.generation_interval has a mean_sd and an sd_sd."
    return None


def _missing(trial: Trial) -> str | None:
    gap = np.arange(len(trial.cases)) == len(trial.cases) // 2
    data = trial.series(np.where(gap, np.nan, trial.cases))
    estimate = trial.fit(data)
    if same(estimate, trial.fit(trial.series(np.nan_to_num(data.cases)))):
        return "It takes a missing step for a zero."
    if np.isnan(estimate.mean).sum() > np.isnan(trial.ordinary.mean).sum() + 1:
        return "One missing step costs it the estimates of other steps."
    return None


def _overdispersion(trial: Trial) -> str | None:
    noisy = trial.fit(trial.series(wave(len(trial.cases), dispersion=2)))
    if same(noisy, trial.ordinary):
        return "Its estimate does not depend on the counts."
    if noisy.has_intervals and not np.nanmedian(_widths(noisy)) > 1.15 * np.nanmedian(_widths(trial.ordinary)):
        return "Its intervals are no wider for very noisy counts than for Poisson ones."
    return None


def _weekday(trial: Trial) -> str | None:
    weekend = np.arange(len(trial.cases)) % 7 >= 5
    estimate = trial.fit(trial.series(np.round(trial.cases * np.where(weekend, 0.4, 1.24))))
    shift = (estimate.median / trial.ordinary.median)[21:]
    by_weekday = [np.nanmean(shift[day::7]) for day in range(7)]
    return "Its Rt swings with the day of the week." if np.ptp(by_weekday) > 0.15 else None


def _signals(trial: Trial) -> str | None:
    steps = np.arange(len(trial.cases))

    def with_admissions(growth: float) -> Estimate:
        admissions = np.round(trial.cases * np.exp(growth * (steps - steps.mean())) / 4)
        other = Observations(admissions, Distribution.parse(INTERVAL), name="admissions", delay=LATENESS)
        return trial.fit(trial.series(delay=LATENESS, signals=(other,)))

    rising, falling = with_admissions(0.01), with_admissions(-0.01)
    if same(rising, falling):
        return "Its estimate is the same whatever data.signals holds."
    # The first steps have hardly any infection pressure, and their wild values would decide a mean.
    if not np.nanmedian(rising.median - falling.median) > 0:
        return "Its Rt is no higher when a second signal grows faster."
    weekly = Observations(
        7 * wave(len(steps) // 7), Distribution.parse(INTERVAL), name="deaths", delay=LATENESS, step_days=7, offset=-3
    )
    trial.fit(trial.series(delay=LATENESS, signals=(weekly,)), "A signal can have its own step_days and offset.")
    return None


def _levels(trial: Trial) -> str | None:
    samples = np.where(np.isin(np.arange(len(trial.cases)) % 7, (0, 2, 4)), trial.cases, np.nan)
    mend = "This level is sampled three times a week, and is NaN between."
    # Powers of two change the units without any rounding.
    small, large = (trial.fit(trial.series(samples * unit, level=True), mend) for unit in (2.0**-20, 2.0**20))
    if not np.isfinite(large.median).any():
        return f"It gives no estimate from a level. {mend}"
    if not np.allclose(small.quantiles, large.quantiles, rtol=1e-3 + trial.estimator.sampling_error, equal_nan=True):
        return "Its Rt changes with the units of a level. Where data.level is true, only ratios of data.cases matter."
    return None


def _after_a_drop(trial: Trial, field: str, mark: Callable[[Series], Any]) -> str | None:
    """The last third of the counts are halved. Told so, a method should come nearer to its Rt from the whole counts."""
    share = np.where(np.arange(len(trial.cases)) < 2 * len(trial.cases) // 3, 1.0, 0.5)
    halved = trial.series(np.round(trial.cases * share))
    told, untold = (
        np.nanmean(np.abs(trial.fit(data).median - trial.ordinary.median))
        for data in (halved.replace(**{field: mark(share)}), halved)
    )
    return None if told < untold else f"Counts that halve mislead it as much when data.{field} says why."


def _locations(trial: Trial) -> str | None:
    rng = np.random.default_rng(0)
    regions = [trial.series(rng.poisson(trial.cases * size).astype(float)) for size in (0.02, 0.5, 1, 1.5)]
    (alone,), (among,) = trial.fit_locations(regions[:1], 1), trial.fit_locations(regions, 1)
    (beside_others,) = trial.fit_locations([regions[0], *(trial.series(one.cases[::-1]) for one in regions[1:])], 1)
    if same(among, alone) or same(among, beside_others):
        return "Its estimate of a small region is the same whatever the other locations hold."
    total = trial.series(np.sum([one.cases for one in regions], axis=0), total=True)
    (with_total,) = trial.fit_locations([*regions, total], 1)
    if np.nanmean(_widths(with_total)) < 0.9 * np.nanmean(_widths(among)):
        return "Its intervals narrow when the regions' own total is added. That is no further evidence: see data.total."
    mend = "One of these locations has no cases, and one begins later. Return an EstimationError for one that fails."
    later = trial.series(trial.cases[21:], offset=21)
    trial.fit_locations([*regions, trial.series(0 * trial.cases), later], len(regions), mend)
    return None


def _seasons(trial: Trial) -> str | None:
    earlier = np.tile(wave(365), 2)
    history = trial.series(np.concatenate([earlier, trial.cases]), offset=-len(earlier))
    return _ignores(trial, "history", history, trial.series(horizon=14))


_EVIDENCE_AGAINST: dict[str, Callable[[Trial], str | None]] = {
    "tests": _tests,
    "delay": lambda trial: _ignores(trial, "delay", "gamma:mean=9,sd=4"),
    "imports": lambda trial: _ignores(trial, "imported", np.full(len(trial.cases), 60.0)),
    "truncation": lambda trial: _ignores(trial, "truncation", LATENESS),
    "revisions": lambda trial: _ignores(trial, "revisions", None, trial.still_arriving()),
    "holidays": lambda trial: _ignores_mark(trial, "holidays", np.flatnonzero),
    "doubtful": lambda trial: _ignores_mark(trial, "doubtful", np.asarray),
    "population": _population,
    "uncertain-inputs": _uncertain_inputs,
    "aggregated": _aggregated,
    "missing": _missing,
    "overdispersion": _overdispersion,
    "weekday": _weekday,
    "signals": _signals,
    "levels": _levels,
    "locations": _locations,
    "seasons": _seasons,
    "coverage": lambda trial: _after_a_drop(trial, "coverage", np.asarray),
    "reporting-changes": lambda trial: _after_a_drop(trial, "reporting_changes", lambda share: [np.argmin(share)]),
}
