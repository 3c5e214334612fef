"""The options of `recommend`."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from rtbench.core.options import Flag, Jobs, Plugins, Seed, Timeout
from rtbench.recommending import DEFAULT_SIMULATIONS, DEFAULT_TIMEOUT


@dataclass(frozen=True)
class RecommendOptions:
    estimators: Annotated[
        str | Iterable[str] | None,
        Flag("A candidate. Can be repeated. By default, all are.", "NAME[:SETTINGS]", list[str], "--estimator"),
    ] = None
    _: KW_ONLY
    simulations: Annotated[int, Flag("Outbreaks to simulate.", "N")] = DEFAULT_SIMULATIONS
    seed: Seed = 0
    plugins: Plugins = ()
    jobs: Jobs = None
    timeout: Timeout = DEFAULT_TIMEOUT
    progress: bool = True
