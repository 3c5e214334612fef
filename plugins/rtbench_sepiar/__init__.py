"""The SEPIAR model of Won et al.: its simulators, its particle filter and its comparator."""

import rtbench
from rtbench_sepiar.deconvolved import Deconvolved, DeconvolvedEpiEstim
from rtbench_sepiar.estimator import Sepiar
from rtbench_sepiar.generators import SepiarCurve, SepiarGillespie, SepiarOde
from rtbench_sepiar.published import PublishedSepiar


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [Sepiar, PublishedSepiar, DeconvolvedEpiEstim, Deconvolved]


@rtbench.hookimpl
def rtbench_generators() -> list[type[rtbench.RtCurve] | type[rtbench.Transmission]]:
    return [SepiarCurve, SepiarOde, SepiarGillespie]
