import tomllib

import pytest

import rtbench
from tests.support import ROOT


def specs_in(table):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        if key == "estimator":
            yield value
        elif isinstance(value, dict | list):
            yield from specs_in(value)


@pytest.mark.parametrize(
    ("name", "paper", "settings"),
    [
        ("sepiar", "sepiar", "variant particles paths filters walk_sd dispersion"),
        ("trendfilter", "trend-filtering", "degree rule folds block_days rescale"),
        ("gamma-tests", "gamma-tests", "weekly match_growth seed_weeks sigma"),
        # This paper studies its delay and its dispersion apart, and the entry has both.
        ("generalized-epifilter", "generalized-epifilter", "smooth grid_size eta delay_method"),
        (
            "generalized-epifilter",
            "generalized-epifilter",
            "dispersion_min dispersion_max dispersion_grid_size dispersion_spacing dispersion_eta",
        ),
    ],
)
def test_a_published_entry_has_the_settings_that_reproduce_its_paper(name, paper, settings):
    wanted = set(settings.split())
    studies = tomllib.loads((ROOT / "scenarios" / "papers" / f"{paper}.toml").read_text(encoding="utf-8"))
    used = [rtbench.load_estimator(spec) for spec in set(specs_in(studies)) if spec.startswith(f"{name}:")]
    published, adapted = rtbench.load_estimator(f"{name}-published"), rtbench.load_estimator(name)
    assert published.model_dump(include=wanted) in [estimator.model_dump(include=wanted) for estimator in used]
    assert published.model_dump(include=wanted) != adapted.model_dump(include=wanted)
    assert (published.provenance, adapted.provenance) == ("published", "adapted")
