"""From observations to draws: lay the reports out by day, and run independent filters on all allowed cores."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np

import rtbench
from rtbench_sepiar import calibrated_filter, paper_filter, rates
from rtbench_sepiar.calibrated_filter import Model, Walk
from rtbench_sepiar.counts import Counts, measure_overdispersion, unexplained_overdispersion, weekday_factors
from rtbench_sepiar.guide import make_guide
from rtbench_sepiar.history import Smoother
from rtbench_sepiar.resampling import normal_pool
from rtbench_sepiar.start import draw_start
from rtbench_toolkit import Array
from rtbench_toolkit.renewal import imports, mean_lag, moments


class Effort(NamedTuple):
    """`filters` independent filters of `particles` each, from which `paths` are drawn in all."""

    particles: int
    paths: int
    filters: int


class Draws(NamedTuple):
    """A row per day, up to the end of the forecast, and a column per path. NaN before the filter starts."""

    rt: Array
    infections: Array
    cases: Array
    """Expected cases, with the weekday pattern and as they will stand once all are in."""
    sample_size: Array
    """The mean effective sample size of a filter on each day, before any report is given less weight."""
    overdispersion: Array


def fit_paper(
    data: rtbench.Observations, effort: Effort, walk_sd: float, overdispersion: float, rng: np.random.Generator
) -> Draws:
    """The filter of Won et al., with the paper's rates and starting state."""
    counts, _ = _lay_out(data, overdispersion, weekdays=False)
    delayed = data.delay is not None

    def run(paths: int, stream: np.random.Generator) -> tuple[Array, Array]:
        return paper_filter.run_filter(counts, delayed, walk_sd, effort.particles, paths, stream)

    (rt, infections, cases), sample_size = _run_filters(run, effort, rng)
    return Draws(rt, infections, cases, sample_size, counts.overdispersion)


def fit_calibrated(
    data: rtbench.Observations,
    effort: Effort,
    walk_sd: float | None,
    overdispersion: float | None,
    rng: np.random.Generator,
) -> Draws:
    """The default filter. It starts at the first report with a case, and there must be one."""
    daily = data.daily()
    counts, weekday = _lay_out(data, overdispersion, weekdays=True)
    days, first = len(weekday), int(daily.reports.first[daily.reports.total > 0][0])
    shift, reporting = rates.reporting_chain(daily.delay_weights)
    delay = rates.reporting_weights(reporting, len(daily))

    # The filter's day 0 is day `first` for cases, and `shift` days earlier for infections.
    seen = Counts(
        np.pad(counts.total[first:], (0, shift), constant_values=np.nan),
        np.pad(counts.exposure[first:], (0, shift)),
        np.pad(counts.overdispersion[first:], (0, shift)),
    )
    if overdispersion is None and len(reporting):
        closing = seen.closing_days()
        seen.overdispersion[closing] = np.maximum(seen.overdispersion[closing], unexplained_overdispersion(seen, delay))
    walk = Walk() if walk_sd is None else Walk(walk_sd, walk_sd, momentum=0.0, jump_chance=0.0)
    imported = _imports(daily, first - shift, len(seen.total))
    model = Model(rates.transmission_chain(daily.generation_weights), reporting, imported, walk)
    guide, smoother = make_guide(seen, delay), _smoother(data, shift)
    pool = normal_pool(effort.particles, rng)

    def run(paths: int, stream: np.random.Generator) -> tuple[Array, Array]:
        rt, compartments = draw_start(seen, model.transmission, reporting, effort.particles, stream)
        state = calibrated_filter.first_state(rt, compartments, walk, stream)
        return calibrated_filter.run_filter(seen, model, guide, smoother, state, pool, paths, stream)

    (rt, infections, cases), sample_size = _run_filters(run, effort, rng)
    return Draws(
        rt=_placed(rt, first - shift, days),
        infections=_placed(infections, first - shift, days),
        cases=_placed(cases, first, days) * weekday[:, None],
        sample_size=_placed(sample_size, first, days),
        overdispersion=counts.overdispersion,
    )


def _imports(daily: rtbench.Observations, first_day: int, days: int) -> Array:
    """Imported infections from `first_day` on. They are taken to be counted after the mean delay of other cases."""
    counted = first_day + mean_lag(daily.delay_weights) + np.arange(days)
    return np.interp(counted, np.arange(len(daily)), imports(daily), left=0, right=0)


def _smoother(data: rtbench.Observations, shift: int) -> Smoother:
    """A lag long enough for most of a day's infections, and of those that they cause, to be reported."""
    daily = data.daily()
    delay_mean, delay_variance = moments(daily.delay_weights)
    long_report = np.quantile(daily.reports.last - daily.reports.first, 0.9)
    lag = delay_mean - shift + math.sqrt(delay_variance) + data.generation_interval.mean + long_report + 3
    block = data.step_days if data.step_days > 1 else 4
    return Smoother(min(math.ceil(lag), len(daily)), block, shift % data.step_days)


def _lay_out(data: rtbench.Observations, overdispersion: float | None, weekdays: bool) -> tuple[Counts, Array]:
    """The counts and the weekday factor on each day, up to the end of the forecast."""
    daily = data.daily()
    first, last, total = daily.reports
    observed, days = len(daily), len(daily) + daily.horizon
    complete = np.repeat(data.completeness, data.step_days)

    weekday = np.ones(days)
    if weekdays:
        alone = last[(first == last) & (complete[last] > 0.5)]
        own_counts = np.full(observed, np.nan)
        own_counts[alone] = daily.cases[alone] / complete[alone]
        factors = weekday_factors(own_counts)
        weekday = np.concatenate([factors, np.resize(factors[-7:], daily.horizon)])

    # A zero on a weekday that hardly ever has cases says only that the office was closed.
    closed = (daily.cases == 0) & (weekday[:observed] < 0.1) & np.isin(np.arange(observed), last[first == last])
    first, last, total = (column[~closed[last]] for column in (first, last, total))
    heard = ~(closed | np.isnan(daily.cases))

    counts = Counts(np.full(days, np.nan), np.zeros(days), np.full(days, overdispersion or 0.0))
    counts.total[last] = total
    counts.exposure[:observed] = np.maximum(weekday[:observed] * complete, 1e-6) * heard
    if overdispersion is None:
        measured = measure_overdispersion(total, np.add.reduceat(counts.exposure, first))
        counts.overdispersion[:] = np.interp(np.arange(days), last, measured)
    return counts, weekday


def _run_filters(
    run: Callable[[int, np.random.Generator], tuple[Array, Array]], effort: Effort, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Pool the paths of independent filters. Each has a stream of its own, so threads change nothing."""
    shares = [len(share) for share in np.array_split(np.arange(effort.paths), effort.filters)]
    streams = [np.random.default_rng(seed) for seed in rng.integers(2**63, size=effort.filters)]
    # Threads of our own, since numba's default pool aborts the process if two callers enter it at once.
    threads = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    with ThreadPoolExecutor(min(threads, effort.filters)) as pool:
        draws, sample_sizes = zip(*pool.map(run, shares, streams), strict=True)
    return np.concatenate(draws, axis=2), np.mean(sample_sizes, axis=0)


def _placed(rows: Array, first_day: int, days: int) -> Array:
    """Rows that begin on `first_day`, which may be negative, on days 0 to `days` − 1."""
    placed = np.full((days, *rows.shape[1:]), np.nan)
    placed[max(first_day, 0) :] = rows[max(-first_day, 0) : days - first_day]
    return placed
