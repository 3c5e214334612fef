"""What an estimator returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtbench.core.arrays import Series, frozen
from rtbench.core.errors import EstimationError

QUANTILE_LEVELS = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
FINE_LEVELS = tuple((place + 0.5) / 200 for place in range(200))
"""Evenly spaced levels, whose quantiles stand for equally likely values."""
COUNTED_PARTS = ("expected_cases", "infections", "forecast", "nowcast")
"""The parts of an `Estimate` that are in the units of the series."""
_MEDIAN = QUANTILE_LEVELS.index(0.5)
_MOST_DRAWS = 1000


class Extras(TypedDict, total=False):
    """The optional fields of an `Estimate`. An array stands for a point estimate."""

    expected_cases: "Estimate | ArrayLike | None"
    infections: "Estimate | ArrayLike | None"
    forecast: "Estimate | ArrayLike | None"
    nowcast: "Estimate | ArrayLike | None"
    series: "Mapping[str, Estimate | ArrayLike]"
    signals: "Mapping[str, Estimate | ArrayLike]"
    mostly_prior: ArrayLike | None
    diagnostics: Mapping[str, Any]
    notes: Sequence[str]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A quantity per step, with its uncertainty. Make one with `from_point`, `from_quantiles` or `from_draws`.

    A step with any value that is not finite has no estimate, and is NaN throughout.
    """

    mean: Series
    quantiles: Series
    """Shape (steps, 9), at `QUANTILE_LEVELS`. For a point estimate, all equal the point."""
    p_above_1: Series
    """NaN for a point estimate."""
    has_intervals: bool
    expected_cases: "Estimate | None" = None
    infections: "Estimate | None" = None
    forecast: "Estimate | None" = None
    """Reported cases on each of the `data.horizon` steps past the end, with their observation noise."""
    series: Mapping[str, "Estimate"] = field(default_factory=dict)
    """Other quantities per step, by name, such as a dispersion."""
    mostly_prior: Any = None
    """True on the steps where the data say little, if the method can tell."""
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    """Numbers, text or lists of them that describe the fit."""
    notes: tuple[str, ...] = ()
    """Sentences that the user must see, such as a warning that the fit may be wrong."""
    nowcast: "Estimate | None" = None
    """What each step's count will be once all its reports are in. NaN where the method leaves the count as it is."""
    draws: Series | None = None
    """Shape (draws, steps): joint draws, where the method has them. Of more than 1,000, evenly spaced ones are kept.
    Draws in the same row of a `nowcast` and a `forecast` are taken as one path."""
    signals: Mapping[str, "Estimate"] = field(default_factory=dict)
    """For each of `data.signals`, by name: its expected value on its own steps, with its `nowcast` and `forecast`."""

    @classmethod
    def from_point(cls, values: ArrayLike, **extras: Unpack[Extras]) -> "Estimate":
        """From one value per step."""
        point = _numbers(values, "A point estimate", "(steps,)", 1)
        quantiles = np.repeat(point[:, None], len(QUANTILE_LEVELS), axis=1)
        return cls._build(point, quantiles, np.full(len(point), np.nan), False, extras)

    @classmethod
    def from_quantiles(
        cls,
        quantiles: ArrayLike,
        levels: Sequence[float] = QUANTILE_LEVELS,
        *,
        mean: ArrayLike | None = None,
        p_above_1: ArrayLike | None = None,
        draws: ArrayLike | None = None,
        **extras: Unpack[Extras],
    ) -> "Estimate":
        """From quantiles of shape (steps, levels).

        Standard levels that are not given, and `p_above_1`, are interpolated on the scale of normal scores, which
        is exact for a normal distribution. The mean defaults to the median. Joint `draws` can be kept beside them.
        """
        given = _numbers(quantiles, "Quantiles", "(steps, levels)", 2)
        if len(levels) < 2 or not (np.diff([0, *levels, 1]) > 0).all():
            raise EstimationError(f"Quantile levels must be two or more, rising, between 0 and 1, not {levels}.")
        if given.shape[1] != len(levels):
            raise EstimationError(f"Quantiles must have shape (steps, {len(levels)}), not {given.shape}.")
        given = np.where(np.isfinite(given).all(axis=1, keepdims=True), given, np.nan)
        crossed = np.diff(given, axis=1) < -1e-9 * (1 + np.abs(given[:, 1:]))
        if crossed.any():
            step = np.flatnonzero(crossed.any(axis=1))[0]
            raise EstimationError(f"Quantiles must rise with their level, but step {step} has {given[step].tolist()}.")
        given = np.maximum.accumulate(given, axis=1)
        standard = given if tuple(levels) == QUANTILE_LEVELS else at_levels(given, levels, QUANTILE_LEVELS)
        centre = standard[:, _MEDIAN] if mean is None else _per_step(mean, "mean", len(given))
        above = _share_above_1(given, levels) if p_above_1 is None else _per_step(p_above_1, "p_above_1", len(given))
        if ((above < -1e-6) | (above > 1 + 1e-6)).any():
            raise EstimationError("p_above_1 must lie between 0 and 1.")
        return cls._build(centre, standard, np.clip(above, 0, 1), True, extras, draws)

    @classmethod
    def from_draws(cls, draws: ArrayLike, **extras: Unpack[Extras]) -> "Estimate":
        """From equally weighted draws of shape (draws, steps). Each row is one path, and is kept in `draws`."""
        sample = _numbers(draws, "Draws", "(draws, steps)", 2)
        if len(sample) < 2:
            raise EstimationError(f"Draws must have shape (draws, steps) with at least two draws, not {sample.shape}.")
        with np.errstate(invalid="ignore"):
            quantiles = np.quantile(sample, QUANTILE_LEVELS, axis=0).T
            return cls._build(sample.mean(axis=0), quantiles, (sample > 1).mean(axis=0), True, extras, sample)

    @classmethod
    def _build(
        cls,
        mean: Series,
        quantiles: Series,
        above: Series,
        intervals: bool,
        extras: Extras,
        draws: ArrayLike | None = None,
    ) -> "Estimate":
        if strange := set(extras) - set(Extras.__annotations__):
            raise TypeError(f"An Estimate has no {sorted(strange)}. It can carry {', '.join(Extras.__annotations__)}.")
        known = np.isfinite(mean) & np.isfinite(quantiles).all(axis=1)
        mostly_prior, notes = extras.get("mostly_prior"), extras.get("notes", ())
        return cls(
            mean=frozen(np.where(known, mean, np.nan)),
            quantiles=frozen(np.where(known[:, None], quantiles, np.nan)),
            p_above_1=frozen(np.where(known, above, np.nan)),
            has_intervals=intervals,
            expected_cases=_optional(extras.get("expected_cases")),
            infections=_optional(extras.get("infections")),
            forecast=_optional(extras.get("forecast")),
            series={name: _as_estimate(values) for name, values in extras.get("series", {}).items()},
            signals={name: _as_estimate(values) for name, values in extras.get("signals", {}).items()},
            mostly_prior=None if mostly_prior is None else _per_step(mostly_prior, "mostly_prior", len(mean)) > 0,
            diagnostics=dict(extras.get("diagnostics", {})),
            notes=(notes,) if isinstance(notes, str) else tuple(map(str, notes)),
            nowcast=_optional(extras.get("nowcast")),
            draws=None if draws is None else _kept(draws, known),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release's pickle lacks the newer fields.
        self.__dict__.update({"signals": {}, **state})

    def __len__(self) -> int:
        return len(self.mean)

    @property
    def median(self) -> Series:
        return self.quantiles[:, _MEDIAN]

    def quantile(self, level: float) -> Series:
        """The quantile at one of `QUANTILE_LEVELS`."""
        if level not in QUANTILE_LEVELS:
            raise ValueError(f"An Estimate keeps the quantiles {QUANTILE_LEVELS}, not {level}.")
        return self.quantiles[:, QUANTILE_LEVELS.index(level)]


def _as_estimate(values: Estimate | ArrayLike) -> Estimate:
    return values if isinstance(values, Estimate) else Estimate.from_point(values)


def _optional(values: Estimate | ArrayLike | None) -> Estimate | None:
    return None if values is None else _as_estimate(values)


def _kept(draws: ArrayLike, known: NDArray[np.bool_]) -> Series:
    sample = _numbers(draws, "Draws", "(draws, steps)", 2)
    if len(sample) < 2 or sample.shape[1] != len(known):
        raise EstimationError(f"Draws must have shape (two or more, {len(known)}), not {sample.shape}.")
    if len(sample) > _MOST_DRAWS:
        sample = sample[np.arange(_MOST_DRAWS) * len(sample) // _MOST_DRAWS]
    return frozen(np.where(known, sample, np.nan))


def _numbers(values: ArrayLike, what: str, shape: str, dimensions: int) -> Series:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise EstimationError(f"{what} must be numbers of shape {shape}, not {type(values).__name__}.") from None
    if array.ndim != dimensions:
        raise EstimationError(f"{what} must have shape {shape}, not {array.shape}.")
    return array


def _per_step(values: ArrayLike, what: str, steps: int) -> Series:
    array = _numbers(values, what, f"({steps},)", 1)
    if len(array) != steps:
        raise EstimationError(f"{what} must have {steps} values, one per step, not {len(array)}.")
    return array


def _normal_scores(levels: Sequence[float]) -> Series:
    return np.array([NormalDist().inv_cdf(level) for level in levels])


def at_levels(given: Series, levels: Sequence[float], others: Sequence[float]) -> Series:
    """Quantiles of shape (steps, levels), at other levels."""
    known, wanted = _normal_scores(levels), _normal_scores(others)
    upper = np.clip(np.searchsorted(known, wanted), 1, len(known) - 1)
    share = (wanted - known[upper - 1]) / (known[upper] - known[upper - 1])
    values = given[:, upper - 1] + share * (given[:, upper] - given[:, upper - 1])
    # Extrapolation must not carry a positive quantity below 0.
    return np.maximum(values, np.minimum(given[:, :1], 0))


def _share_above_1(given: Series, levels: Sequence[float]) -> Series:
    from scipy.special import ndtr

    scores, rows = _normal_scores(levels), np.arange(len(given))
    upper = np.clip((given <= 1).sum(axis=1), 1, len(scores) - 1)
    low, high = given[rows, upper - 1], given[rows, upper]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        score = scores[upper - 1] + (1 - low) / (high - low) * (scores[upper] - scores[upper - 1])
    return np.where(high == low, low > 1, ndtr(-score))
