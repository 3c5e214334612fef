"""The SEPIAR filter with the settings of its paper."""

from typing import Literal

from rtbench import setting
from rtbench_sepiar.estimator import Sepiar


class PublishedSepiar(Sepiar):
    """The particle filter as Won et al. give it: their fixed rates and start, a plain random walk and Poisson counts.

    It suits a pathogen like theirs, with a generation interval of 6.25 days and a delay of 7.5, and clean counts that
    start in the tens. It uses those rates whatever interval and delay it is given, and its particles run out on
    large or noisy counts.
    """

    name = "sepiar-published"
    title = "SEPIAR particle filter, as published"
    provenance = "published"
    implementation = "Reimplemented from the paper"
    models = ("delay", "missing", "aggregated")  # type: ignore[assignment]

    variant: Literal["paper"] = setting("paper", "The published filter. `sepiar` is our adaptation.")
    filters: int | None = setting(10, "Independent filters. The paper runs 1,000, at 100 times the cost.", ge=1)
