"""The likely reason for a loss, on estimators that were each made to have one fault."""

import pytest

from rtbench.reporting.losses import worst_losses
from rtbench.reporting.standings import Leaderboard
from rtbench.scoring.diagnosis import reasons
from tests.presenting.kit import run
from tests.reporting import flawed


@pytest.fixture(scope="module")
def results():
    labels = ["flawed", *(f"flawed:fault={fault}" for fault in flawed.FAULTS)]
    design = {"scenarios": "random-smooth", "tracks": "retrospective", "replicates": 2, "seed": 1000}
    return run(estimators=labels, plugins=[flawed.__file__], **design)


@pytest.mark.parametrize("fault", flawed.FAULTS)
def test_the_first_reason_is_the_fault(results, fault):
    (loss,) = worst_losses(results, Leaderboard(results), f"flawed:fault={fault}", "retrospective")
    assert loss.rival == "flawed"
    assert loss.reasons[0].startswith(fault)


def test_the_best_entry_has_no_losses(results):
    assert not list(worst_losses(results, Leaderboard(results), "flawed", "retrospective"))


def test_without_a_fit_lateness_is_judged_by_the_days_to_detect_and_a_missing_metric_gives_no_reason():
    own, rival = {"absolute_deviation": 0.2, "detection_days": 12}, {"absolute_deviation": 0.1, "detection_days": 4}
    assert reasons(own, rival, None) == ["late (it sees Rt cross 1 about 8 days after its rival)"]
    assert reasons({"absolute_deviation": 0.2}, rival, None) == []
