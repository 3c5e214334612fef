"""Whether an estimator does what it declares."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rtbench.core.estimate import Estimate
from rtbench.developing.trial import LATENESS, Breach, Trial, same, wave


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


def _ignores(trial: Trial, field: str, **known: Any) -> str | None:
    if same(trial.ordinary, trial.fit(trial.series(**known))):
        return f"Its estimate is the same whatever data.{field} holds."
    return None


def _tests(trial: Trial) -> str | None:
    return _ignores(trial, "tests", tests=np.round(np.geomspace(10_000, 50_000, len(trial.cases))))


def _aggregated(trial: Trial) -> str | None:
    spread = trial.series(7 * wave(len(trial.cases) // 7), step_days=7).daily()
    if same(trial.fit(spread), trial.fit(spread.replace(report_steps=None))):
        return "It takes weekly totals that were spread over their days for daily counts. See data.reports."
    return None


def _revisions(trial: Trial) -> str | None:
    data = trial.still_arriving()
    if same(trial.fit(data), trial.fit(data.replace(revisions=None))):
        return "Its estimate is the same whatever data.revisions holds."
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


_EVIDENCE_AGAINST: dict[str, Callable[[Trial], str | None]] = {
    "tests": _tests,
    "delay": lambda trial: _ignores(trial, "delay", delay="gamma:mean=9,sd=4"),
    "imports": lambda trial: _ignores(trial, "imported", imported=np.full(len(trial.cases), 60.0)),
    "truncation": lambda trial: _ignores(trial, "truncation", truncation=LATENESS),
    "revisions": _revisions,
    "aggregated": _aggregated,
    "missing": _missing,
    "overdispersion": _overdispersion,
    "weekday": _weekday,
}
