"""The options of `run`, and those that it shares with `backtest`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any

from pydantic import ByteSize, TypeAdapter, ValidationError

from rtbench.core.errors import InputError
from rtbench.core.options import Flag, Jobs, MemoryLimit, Plugins, Scheduler, Seed, Timeout
from rtbench.storing.outcomes import DEFAULT_MEMORY_LIMIT, DEFAULT_TIMEOUT, Limits

_LEAST_MEMORY = 100_000_000

OneOrMore = str | Path | Iterable[str | Path] | None


@dataclass(frozen=True, kw_only=True)
class Running:
    """How tasks are carried out."""

    out: Annotated[
        str | Path | None, Flag("Keep the tables and the site here, and reuse what it holds.", "DIR", Path)
    ] = None
    jobs: Jobs = None
    timeout: Timeout = DEFAULT_TIMEOUT
    memory_limit: MemoryLimit = DEFAULT_MEMORY_LIMIT
    scheduler: Scheduler = None
    retry_failed: Annotated[bool, Flag("Run stored failures again.")] = False
    progress: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.timeout, Real) or not 0 < self.timeout < math.inf:
            raise InputError(f"timeout must be a number of seconds above 0, not {self.timeout!r}.")
        if _bytes(size := self.memory_limit) < _LEAST_MEMORY:
            raise InputError(f"The memory limit must be a size such as 4GB, and at least 100MB, not {size!r}.")
        if self.jobs is not None:
            whole_number("jobs", self.jobs, 1)

    @property
    def limits(self) -> Limits:
        return Limits(float(self.timeout), _bytes(self.memory_limit))

    @property
    def folder(self) -> Path | None:
        return None if self.out is None else Path(self.out).expanduser()


@dataclass(frozen=True, kw_only=True)
class Comparing:
    """What any comparison of estimators takes."""

    seed: Seed = 0
    plugins: Plugins = ()
    against: Annotated[
        str | Path | None, Flag("Run only the given estimators, and rank them among that run's.", "published|DIR", str)
    ] = None
    vary: Annotated[
        str | Iterable[str] | Mapping[str, Any] | None,
        Flag(
            "Run a variant for each value of a setting, as in epiestim.window=3,7,14. Several give every combination.",
            "NAME.SETTING=A,B,C",
            list[str],
        ),
    ] = None
    scores_only: Annotated[bool, Flag("Keep no counts or forecasts in --out, so that it can be published.")] = False
    site: Annotated[bool, Flag("Write the site along with the tables.", name="--site/--no-site")] = True


@dataclass(frozen=True)
class RunOptions:
    suite: Annotated[str | Path | None, Flag("The suite. By default, quick.", "NAME|FILE", str)] = None
    _: KW_ONLY
    scenarios: Annotated[
        OneOrMore, Flag("A scenario, in place of the suite's. Can be repeated.", "NAME|FILE", list[str], "--scenario")
    ] = None
    estimators: Annotated[
        str | Iterable[str] | None,
        Flag(
            "An estimator, such as epiestim:window=14, in place of the suite's. Can be repeated.",
            "SPEC",
            list[str],
            "--estimator",
        ),
    ] = None
    replicates: Annotated[int | None, Flag("Series of each scenario. By default the suite's, or else 10.", "N")] = None
    tracks: Annotated[
        str | Iterable[str] | None,
        Flag("retrospective or real-time. Can be repeated. By default, both.", "TRACK", list[str], "--track"),
    ] = None


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(value)


def _bytes(size: str | int) -> int:
    """0 if it is no size."""
    try:
        return int(TypeAdapter(ByteSize).validate_python(size))
    except ValidationError:
        return 0
