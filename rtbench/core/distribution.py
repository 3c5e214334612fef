"""Generation intervals and delays: stated in days, discretised for any step."""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import core_schema

from rtbench.core.arrays import Series, frozen
from rtbench.core.errors import InputError, unknown
from rtbench.core.families import CDFS, MOMENTS
from rtbench.core.specs import parse_spec, split_outside_brackets

MAX_DAYS = 3650
_UNCERTAINTIES = ("mean_sd", "sd_sd")
_TAIL = 1e-6
# R's EpiEstim never cuts its serial interval, so matching it takes the whole tail.
_SHIFTED_GAMMA_TAIL = 1e-13
_POINTS_PER_DAY = 63  # Odd, so that the edges of the fine cells fall on half days.


@dataclass(frozen=True, repr=False)
class Distribution:
    """A duration in days. Make one with `parse` or `from_table`; `a + b` is one duration followed by the other."""

    mean: float
    sd: float
    _family: str
    _table: tuple[float, ...] = ()
    _terms: tuple["Distribution", ...] = ()
    mean_sd: float = 0.0
    """Uncertainty about the mean, as a standard deviation in days."""
    sd_sd: float = 0.0
    """Uncertainty about the sd. `cdf` and `weights` leave both aside: see `plausible`."""

    @classmethod
    def parse(cls, text: str) -> "Distribution":
        """Read `gamma:mean=4.8,sd=2.3`, or a sum of such terms joined by `+`."""
        first, *rest = (_parse_term(term) for term in split_outside_brackets(text, "+"))
        return sum(rest, first)

    @classmethod
    def from_table(cls, probabilities: ArrayLike) -> "Distribution":
        """From the probability of each lag in days, starting at lag 0. They are scaled to sum to 1."""
        mass = np.array(probabilities, dtype=float)
        if mass.ndim != 1 or not np.isfinite(mass).all() or (mass < 0).any() or mass.sum() <= 0:
            raise InputError("A distribution's probabilities must be one list of numbers, none negative, not all 0.")
        mass = np.trim_zeros(mass, "b") / mass.sum()
        if len(mass) > MAX_DAYS + 1:
            raise InputError(f"A distribution cannot reach past {MAX_DAYS} days.")
        lags = np.arange(len(mass))
        mean = float(mass @ lags)
        return cls(mean, math.sqrt(mass @ (lags - mean) ** 2), "table", tuple(mass.tolist()))

    def __add__(self, other: "Distribution") -> "Distribution":
        terms = (self._terms or (self,)) + (other._terms or (other,))
        sd, mean_sd = math.hypot(self.sd, other.sd), math.hypot(self.mean_sd, other.mean_sd)
        sd_sd = math.hypot(self.sd * self.sd_sd, other.sd * other.sd_sd) / (sd or 1)
        return Distribution(self.mean + other.mean, sd, "sum", (), terms, mean_sd, sd_sd)

    @property
    def in_doubt(self) -> bool:
        return bool(self.mean_sd or self.sd_sd)

    def plausible(self, count: int, rng: np.random.Generator) -> list["Distribution"]:
        """Equally likely known distributions. Their means and sds are lognormal, and evenly stratified."""
        if not self.in_doubt:
            return [self] * count
        if self._terms:
            each = [term.plausible(count, rng) for term in self._terms]
            return [sum(rest, first) for first, *rest in zip(*each, strict=True)]
        least = float(self._family == "shifted-gamma")
        means = least + _lognormals(self.mean - least, self.mean_sd, count, rng)
        sds = np.clip(_lognormals(self.sd, self.sd_sd, count, rng), means / 1000, means * 20)
        return [Distribution(mean, sd, self._family) for mean, sd in zip(means.tolist(), sds.tolist(), strict=True)]

    def cdf(self, days: ArrayLike) -> Series:
        """The probability that the duration is at most each number of days."""
        x = np.asarray(days, dtype=float)
        if self._family == "table":
            cumulative = np.concatenate([[0], np.cumsum(self._table)])
            return cumulative[np.clip(np.floor(x) + 1, 0, len(self._table)).astype(int)]
        if self._family == "sum":
            return np.interp(x, *_convolved_cdf(self._terms), left=0)
        return CDFS[self._family](x, self.mean, self.sd)

    def weights(self, step_days: int = 1, *, first_lag: int = 0) -> Series:
        """The probability of each lag, in steps, indexed from lag 0 and summing to 1.

        A duration goes to the nearest step, and one shorter than `first_lag` goes to `first_lag`. A generation
        interval has `first_lag=1`, since no one infects in the step of their own infection.
        """
        return _weights(self, step_days, first_lag)

    def __str__(self) -> str:
        if self._family == "sum":
            return "+".join(map(str, self._terms))
        uncertainties = "".join(f",{name}={value:.6g}" for name in _UNCERTAINTIES if (value := getattr(self, name)))
        return f"{self._family}:mean={self.mean:.6g},sd={self.sd:.6g}{uncertainties}"

    def __repr__(self) -> str:
        return f"<Distribution {self}>"

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        """Let a setting have this type. The validation context may bring a reader that knows files too."""

        def validate(value: Any, info: core_schema.ValidationInfo) -> Distribution:
            if isinstance(value, Distribution):
                return value
            if isinstance(value, list):
                return cls.from_table(value)
            if not isinstance(value, str):
                raise InputError('A distribution is text, such as "gamma:mean=4.8,sd=2.3".')
            return (info.context or {}).get("read_distribution", cls.parse)(value)

        def serialise(value: Distribution) -> str | list[float]:
            return list(value._table) or str(value)

        return core_schema.with_info_plain_validator_function(
            validate, serialization=core_schema.plain_serializer_function_ser_schema(serialise)
        )


def _parse_term(text: str) -> Distribution:
    family, values = parse_spec(text)
    if family not in CDFS:
        raise InputError(unknown("distribution", family, CDFS) + " Write, say, gamma:mean=4.8,sd=2.3, in days.")
    others = MOMENTS.get(family, {})
    pair = next((pair for pair in (("mean", "sd"), *others) if set(values) - set(_UNCERTAINTIES) == set(pair)), None)
    if pair is None:
        instead = "".join(f" Or give {first} and {second}." for first, second in others)
        raise InputError(
            f"{text!r} must give mean and sd, in days, and nothing else but any uncertainty in them, as mean_sd and "
            f"sd_sd: {family}:mean=4.8,sd=2.3.{instead}"
        )
    try:
        mean, sd = (float(values[name]) for name in pair)
        mean_sd, sd_sd = (float(values.get(name, 0)) for name in _UNCERTAINTIES)
    except ValueError:
        what = "numbers" if pair in others else "numbers of days"
        raise InputError(f"In {text!r}, {pair[0]} and {pair[1]} must be {what}, with a decimal point.") from None
    if pair in others:
        mean, sd = _moments(text, family, dict(zip(pair, (mean, sd), strict=True)))
    if not (0.001 <= mean < math.inf and 0.001 <= sd < math.inf):
        raise InputError(f"In {text!r}, mean and sd must be positive numbers of days, 0.001 at least.")
    if family == "shifted-gamma" and mean <= 1:
        raise InputError(f"{text!r} is one day plus a gamma, so its mean must exceed 1. Use gamma: for shorter ones.")
    if not 0.001 <= sd / mean <= 20:
        raise InputError(f"In {text!r}, sd must lie between a thousandth of the mean and 20 times the mean.")
    if not (0 <= mean_sd < mean - (family == "shifted-gamma") and 0 <= sd_sd < sd):
        raise InputError(f"In {text!r}, mean_sd and sd_sd must be at least 0, and less than the mean and the sd.")
    distribution = Distribution(mean, sd, family, mean_sd=mean_sd, sd_sd=sd_sd)
    if distribution.cdf(MAX_DAYS) < 0.999:
        raise InputError(f"{text!r} reaches past {MAX_DAYS} days. Are its mean and sd in days?")
    return distribution


def _moments(text: str, family: str, parameters: dict[str, float]) -> tuple[float, float]:
    for name, value in parameters.items():
        if not math.isfinite(value) or (value <= 0 and name != "meanlog"):
            raise InputError(f"In {text!r}, {name} must be a {'finite' if name == 'meanlog' else 'positive'} number.")
    first, second = parameters
    try:
        return MOMENTS[family][first, second](*parameters.values())
    except OverflowError:
        raise InputError(f"{text!r} reaches past {MAX_DAYS} days. Are its parameters for days?") from None


def _lognormals(mean: float, sd: float, count: int, rng: np.random.Generator) -> Series:
    """One from the middle of each of `count` equally likely strata, in random order."""
    scores = np.array([NormalDist().inv_cdf((place + 0.5) / count) for place in rng.permutation(count)])
    spread = math.sqrt(math.log1p((sd / mean) ** 2))
    # The middles spread less than the strata do.
    return mean * np.exp(spread * scores / (scores.std() or 1) - spread**2 / 2)


@lru_cache(maxsize=256)
def _weights(distribution: Distribution, step_days: int, first_lag: int) -> Series:
    tail = {"shifted-gamma": _SHIFTED_GAMMA_TAIL, "table": 1e-15}.get(distribution._family, _TAIL)
    lags = max(64 // step_days, first_lag + 1)
    while lags * step_days <= MAX_DAYS and 1 - distribution.cdf((lags - 0.5) * step_days) > tail:
        lags *= 2
    cumulative = np.maximum.accumulate(distribution.cdf((np.arange(lags) + 0.5) * step_days))
    cumulative[:first_lag] = 0
    mass = np.diff(cumulative[: np.searchsorted(cumulative, cumulative[-1] - tail) + 1], prepend=0)
    return frozen(mass / mass.sum())


@lru_cache(maxsize=32)
def _convolved_cdf(terms: tuple[Distribution, ...]) -> tuple[Series, Series]:
    """The distribution function of a sum, as (days, probability) on a fine grid."""
    mass = np.ones(1)
    for term in terms:
        edges = (np.arange((len(term.weights()) + 1) * _POINTS_PER_DAY) + 0.5) / _POINTS_PER_DAY
        mass = np.convolve(mass, np.diff(term.cdf(edges), prepend=0))
    return (np.arange(len(mass)) + 0.5) / _POINTS_PER_DAY, np.cumsum(mass) / mass.sum()
