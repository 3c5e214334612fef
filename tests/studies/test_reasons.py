"""How often the likely reason for a loss is the fault that an estimator was made to have.

The rules were set with seeds 1000 and 1001, and chiefly on other scenarios.
"""

from collections import Counter

import pytest

import rtbench
from rtbench.reporting.losses import worst_losses
from rtbench.reporting.standings import Leaderboard
from tests.reporting import flawed

SCENARIOS = (
    *("epifilter-control", "epifilter-resurgence", "falling-ascertainment", "gatherings", "imported-cases"),
    *("noise-runs", "right-truncation", "surveillance-sparse", "thinning-cadence", "trend-linear", "trend-periodic"),
    *("weekly-transmission", "wrong-delay", "wrong-generation-interval"),
)


@pytest.mark.parametrize("fault", flawed.FAULTS)
def test_the_first_reason_is_most_often_the_fault(fault):
    label = f"flawed:fault={fault}"
    results = rtbench.run(
        scenarios=SCENARIOS, estimators=["flawed", label], plugins=[flawed.__file__], replicates=2, seed=1002, jobs=1
    )
    board = Leaderboard(results)
    losses = [loss for track in board.run.tracks for loss in worst_losses(results, board, label, track, len(SCENARIOS))]
    named = Counter((loss.reasons or ["none"])[0].partition(" (")[0][:15] for loss in losses if loss.ratio > 1.2)
    print(f"\n{fault}: {dict(named)} of {named.total()} losses by over 20%")
    assert named.most_common(1)[0][0].startswith(fault)
