"""The R package EpiEstim, through the bridge."""

import rtbench
from rtbench import setting


class REpiEstim(rtbench.REstimator):
    """Cori et al.'s own R package, EpiEstim, run in R.

    It gives what `epiestim` gives, more slowly, and so confirms it. The package has no notion of a missing step,
    so those are interpolated for it.
    """

    name = "r-epiestim"
    title = "EpiEstim, the R package"
    provenance = "package"
    family = "sliding window"
    models = ("imports",)
    provides = ("intervals",)
    citation = "Cori, Ferguson, Fraser and Cauchemez (2013), American Journal of Epidemiology, doi:10.1093/aje/kwt133"
    implementation = "The authors' R package"
    r_packages = ("EpiEstim",)

    window: int | None = setting(
        None, "Steps over which R is constant. By default a week: 7 days, or 1 week.", ge=1, in_steps=True
    )
    prior_mean: float = setting(5.0, "The mean of the gamma prior on R.", gt=0)
    prior_sd: float = setting(5.0, "Its standard deviation.", gt=0)

    def min_steps(self, step_days: int) -> int:
        return (self.window or max(1, round(7 / step_days))) + 1


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [REpiEstim]
