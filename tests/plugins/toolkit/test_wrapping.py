import numpy as np
import pytest

import rtbench
from rtbench_epiestim.estimator import EpiEstim


@pytest.mark.parametrize("wrapper", ["shifted", "deconvolved"])
def test_a_wrapper_says_why_its_estimator_cannot_run_here(wrapper, monkeypatch):
    monkeypatch.setattr(EpiEstim, "unavailable", classmethod(lambda cls: "Install it."))
    data = rtbench.Observations(np.full(40, 50.0), "gamma:mean=4,sd=2", delay="gamma:mean=3,sd=1")
    with pytest.raises(rtbench.InputError, match=r"epiestim is unavailable here\. Install it"):
        rtbench.load_estimator(f"{wrapper}:estimator=epiestim").fit(data, np.random.default_rng(0))
