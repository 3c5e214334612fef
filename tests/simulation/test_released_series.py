"""A seed gives the series that it gave in the release 5b464b1."""

import numpy as np
import pytest

from rtbench.simulation import load_scenario

# That release's checksums of replicate 0 of seed 7: of the whole series, and of it as it stood halfway.
RELEASED = {
    "delay-chain": (1973065.0, 638787.0),
    "epifilter-control": (964726224.0, 377409757.0),
    "epifilter-resurgence": (7091540021.0, 240116487.0),
    "epifilter-rise-fall": (873595849.0, 113478429.0),
    "epifilter-sine": (67002864.0, 5619336.0),
    "falling-ascertainment": (12453744.0, 7822868.0),
    "imported-cases": (377729.0, 56515.0),
    "low-counts": (38949.0, 15105.0),
    "missing-days": (1229744.0, 447940.0),
    "random-smooth": (14908077.0, 2168527.0),
    "random-steps": (39934125.0, 20540192.0),
    "random-walk": (24459009.0, 7050748.0),
    "right-truncation": (768750.0, 363459.0),
    "sepiar-gillespie": (2724972.0, 165593.0),
    "sepiar-misspecified": (11755088.0, 670588.0),
    "sepiar-ode": (6125106.07, 385256.95),
    "superspreading": (1099472.0, 379033.0),
    "surveillance-sparse": (92969.0, 39448.0),
    "surveillance": (128334485.0, 8247420.0),
    "tests-constant": (30301.0, 8373.0),
    "tests-ramp": (59822.0, 3982.0),
    "tests-surge": (58166.0, 2319.0),
    "trend-exponential": (7061427.0, 30190.0),
    "trend-linear": (16037130.0, 289073.0),
    "trend-periodic": (10092378.0, 28765.0),
    "trend-step": (128912649.0, 77884718.0),
    "weekday-holidays": (3191667.0, 603210.0),
    "weekly-fast-pathogen": (571432.0, 153328.0),
    "wrong-delay": (314027310.0, 12107887.0),
    "wrong-generation-interval": (3360001.0, 526654.0),
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_scenario_of_the_release_gives_the_same_series(name):
    replicate = load_scenario(name).replicate(7, 0)
    views = replicate.observations, replicate.observations_at(len(replicate.true_rt) // 2)
    checksums = [np.nansum(view.cases * np.arange(1, len(view) + 1)) for view in views]
    assert checksums == pytest.approx(RELEASED[name], abs=0.01)
