"""The declaration of EpiNow2, which epinow2.R calls."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import platformdirs
from pydantic import computed_field, model_validator

import rtbench
from rtbench import setting


def _by_settings(declare: Callable[[Any], Any]) -> Any:
    """A declaration that depends on the settings. Asked of the class, it is that of the defaults."""

    class Declaration:
        def __get__(self, estimator: object, kind: type) -> Any:
            return declare(kind() if estimator is None else estimator)

    return Declaration()


class _Packages(rtbench.REstimator):
    script = "epinow2.R"
    r_packages = ("EpiNow2", "rstan")


class _PackagesWithCmdStan(_Packages):
    r_packages = ("EpiNow2", "stan-dev/cmdstanr")


class EpiNow2(_Packages):
    """Abbott et al.'s own R package, EpiNow2: a renewal model of latent infections, with a Gaussian process on Rt.

    It suits delayed, noisy and incomplete counts, and an Rt that changes over weeks. Its default sampler takes
    minutes. `method=laplace` takes seconds, and its authors mark that form as experimental. It has no place for
    imported cases, and its first two weeks can be far too high.
    """

    name = "r-epinow2"
    title = _by_settings(lambda self: "EpiNow2, the R package" + ", experimental" * (self.method == "laplace"))
    family = "Gaussian process"
    citation = "Abbott et al. (2020), Wellcome Open Research, doi:10.12688/wellcomeopenres.16006.1"
    provenance = "package"
    implementation = "The authors' R package"
    models = ("delay", "overdispersion", "missing", "aggregated", "weekday", "truncation")
    provides = ("intervals", "expected_cases", "infections", "forecast", "nowcast")
    answers_version = 1
    sampling_error = 0.1

    method: Literal["sampling", "laplace"] = setting(
        "sampling",
        "The sampler that its authors advise, or the Laplace approximation, which they mark as experimental.",
    )
    chains: int = setting(4, "The sampler's chains, which run one after another.", ge=1, le=64)
    samples: int | None = setting(
        None, "Draws, over all chains. By default 2,000 from the sampler, and 1,000 from Laplace.", ge=20, le=100_000
    )
    warmup: int = setting(250, "The iterations with which each chain tunes itself.", ge=20, le=100_000)
    backend: Literal["rstan", "cmdstanr"] = setting("rstan", "What runs the sampler. Laplace always uses cmdstanr.")
    trials: int = setting(50, "How often Laplace starts again after a failure. The package has 10.", ge=0, le=10_000)
    weekly_walk: bool = setting(False, "A weekly random walk on Rt, in place of the Gaussian process.")
    alpha_sd: float = setting(
        0.01, "The sd of the prior on `alpha`, the size of the Gaussian process's daily changes in log Rt.", gt=0, le=1
    )
    max_days: int | None = setting(None, "The last days used. By default, all of them.", ge=28, le=100_000)

    @model_validator(mode="after")
    def _no_setting_is_idle(self) -> Self:
        given = self.model_fields_set
        if self.method == "laplace" and (idle := sorted(given & {"chains", "warmup", "backend"})):
            raise ValueError(f"{idle[0]} is a setting of the sampler, and method=laplace has no use for it")
        if self.method == "sampling" and "trials" in given:
            raise ValueError("trials is a setting of the Laplace approximation, which needs method=laplace")
        if self.weekly_walk and "alpha_sd" in given:
            raise ValueError("alpha_sd is a setting of the Gaussian process, which weekly_walk replaces")
        return self

    # It reaches R with the settings, but is not stored with results as they are.
    @computed_field(repr=False)  # type: ignore[prop-decorator]
    @property
    def model_folder(self) -> str | None:
        """Where the model that cmdstanr compiles is kept. A user with no home has none."""
        with suppress(OSError, RuntimeError):
            if (folder := platformdirs.user_cache_path("rtbench", appauthor=False) / "epinow2").is_absolute():
                return str(folder)
        return None

    def _needed(self) -> type[_Packages]:
        return _PackagesWithCmdStan if self.method == "laplace" or self.backend == "cmdstanr" else _Packages

    unavailable: ClassVar = _by_settings(lambda self: self._needed().unavailable)

    def versions(self) -> Mapping[str, str]:
        return self._needed()().versions()

    def min_steps(self, step_days: int) -> int:
        return max(2, math.ceil(7 / step_days))

    def warm_up(self) -> None:
        if self._needed() is _PackagesWithCmdStan:
            self._compile_model()
        else:
            self._fit_briefly()

    def _compile_model(self) -> None:
        """Workers take turns, so that the first compiles and the rest find its model."""
        from filelock import FileLock

        with ExitStack() as turn:
            if folder := self.model_folder:
                with suppress(OSError, NotImplementedError):
                    turn.enter_context(FileLock(Path(folder, "compiling.lock")))
            self._fit_briefly()

    def _fit_briefly(self) -> None:
        cases = np.array([20.0, 26, 21, 30, 25, 24, 33, 27, 35, 30])
        data = rtbench.Observations(cases, rtbench.Distribution.parse("gamma:mean=3,sd=1"))
        brief = self.model_copy(update={"chains": 1, "samples": 20, "warmup": 20, "weekly_walk": False})
        brief.fit(data, np.random.default_rng(0))
