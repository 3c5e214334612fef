"""`rtbench reproduce`."""

import json
import math
import statistics

import numpy as np
import pytest
from typer.testing import CliRunner

import rtbench
from rtbench.cli import app
from rtbench.registry import load_registry
from rtbench.reporting.papers import load_paper, paper_names
from rtbench.reporting.reproduction import with_error
from rtbench.reporting.site import write_site
from tests.reporting.kit import PLUGIN, scenario_file

USUAL = {"label": "Pooled", "scenario": "plain.toml", "estimator": "smooth", "metric": "mse"}
LONG = "A label that goes on for a good deal longer than any terminal has room for on one line"
FIGURES = [
    {"paper": 0.125, "note": "It differs \x1b[2J for a reason."},
    {"label": "Late", "scenario": "other.toml", "track": "real-time", "period": "late", "statistic": "median"},
    {"label": "Broken", "estimator": "hostile", "metric": "absolute_deviation"},
    {"label": "Untested", "estimator": "needs-tests"},
    {"label": "Undefined", "metric": "revision"},
    {"label": LONG},
]


def paper_file(folder, figures):
    for name in ("plain", "other"):
        scenario_file(folder, name)
    lines = ['title = "A paper"', 'note = "Read with care."', "replicates = 4"]
    for figure in figures:
        lines += ["[[figure]]", *(f"{key} = {json.dumps(value)}" for key, value in {**USUAL, **figure}.items())]
    (folder / "paper.toml").write_text("\n".join(lines))
    return folder / "paper.toml"


def reproduce(*words):
    words = ["reproduce", *words, "--plugin", PLUGIN, "--jobs", 1]
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def cells(text, label):
    return next(line for line in text.splitlines() if line.startswith(label)).split()[-4:]


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduce")
    done = reproduce(paper_file(folder, FIGURES), "--out", folder / "out", "--seed", 3)
    return folder, done.stdout, rtbench.Results(folder / "out" / "paper")


def test_our_figure_is_the_statistic_of_the_scores_beside_the_papers(ran):
    _, text, results = ran
    scores = results.scores.filter(estimator="smooth", metric="mse")
    values = scores.filter(scenario="plain", period="all")["value"].to_list()
    paper, ours, error, failed = cells(text, "Pooled")
    assert (paper, failed, len(values), results.manifest["seed"]) == ("0.125", "0", 4, 3)
    assert float(ours) == pytest.approx(statistics.mean(values), rel=0.005)
    assert float(error) == pytest.approx(statistics.stdev(values) / 2, rel=0.05)
    paper, ours, *_ = cells(text, "Late")
    assert paper == "–"
    late = scores.filter(scenario="other", period="late")["value"]
    assert float(ours) == pytest.approx(statistics.median(late), rel=0.005)


def test_failures_and_absent_figures_are_counted_and_explained(ran):
    text = ran[1]
    assert cells(text, "Broken")[-1] == "4"
    assert cells(text, "Untested") == cells(text, "Undefined") == ["–", "–", "–", "0"]
    for words in ("stood in on 100%", "Not run: needs a count of tests", "defined on 0 of 4", "Read with care."):
        assert words in text


def test_the_text_fits_80_columns_and_cuts_no_label(ran):
    assert max(map(len, ran[1].splitlines())) <= 80
    assert set(LONG.split()) <= set(ran[1].split())
    assert "\x1b" not in ran[1]


def test_only_what_the_figures_need_runs_and_a_second_call_reuses_it(ran):
    folder, text, results = ran
    ran_on_other = results.tasks.filter(scenario="other").select("estimator", "track").unique()
    assert set(ran_on_other.rows()) == {("smooth", "real-time"), ("baseline", "real-time")}
    again = reproduce(folder / "paper.toml", "--out", folder / "out", "--seed", 3)
    assert again.stdout == text
    assert "0 tasks to run" in again.stderr


def test_the_ragged_results_still_make_a_site(ran):
    page = write_site(ran[2]).parent / "scenarios" / "other.html"
    assert "not run on this track" in page.read_text()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"metric": "msee"}, r"paper.toml: figure\[1\]: Unknown metric 'msee'. Did you mean 'mse'"),
        ({"period": "early"}, "Unknown period 'early'"),
        ({"estimator": "smooth:window=0"}, r"figure\[1\]: .*window"),
        ({"statistic": "mode"}, r"figure\[1\].statistic"),
        ({"papr": 1}, "Did you mean 'paper'"),
        ({"scenario": "absent.toml"}, "Cannot read"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(tmp_path, mistake, message):
    with pytest.raises(rtbench.InputError, match=message):
        reproduce(paper_file(tmp_path, [{}, mistake]), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_bootstrap_error_of_a_median_is_near_its_asymptotic_value():
    samples = np.random.default_rng(0).normal(size=(8, 400))
    errors = [with_error(sample, "median")[1] for sample in samples]
    assert np.mean(errors) == pytest.approx(math.sqrt(math.pi / 2 / 400), rel=0.2)
    assert math.isnan(with_error(np.ones(1), "median")[1])


@pytest.mark.parametrize("name", paper_names())
def test_each_bundled_papers_figures_can_all_be_run(name):
    registry = load_registry()
    plan = load_paper(name, registry).plan(registry, None, 0)
    assert plan.applicable
    assert not plan.skipped
