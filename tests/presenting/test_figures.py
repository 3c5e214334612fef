"""Each figure's marks are read back, and compared with the scores or with the simulation."""

import shlex
from statistics import fmean

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import rtbench
from rtbench import InputError
from rtbench.presenting import style
from tests.presenting.kit import AWKWARD, AWKWARD_SCENARIO, PLUGIN, WITHHOLDS, command, mean

DAILY = ("plain", AWKWARD_SCENARIO)


def truth(results, name, replicate=0):
    series = rtbench.simulate(results.folder.parent / f"{name}.toml", replicates=replicate + 1, seed=7)
    return series.filter(replicate=replicate)


@pytest.fixture
def saved(monkeypatch):
    """The figures that commands would save, by their files' names."""
    figures = {}
    monkeypatch.setattr(style, "save", lambda figure, path: figures.update({path.name: figure}))
    return figures


def test_the_ranking_has_each_entrys_point_and_interval_and_nothing_is_cut_off(small):
    figure, rows = small.figure(metric="mse"), small.ranking(metric="mse")
    assert isinstance(figure, Figure)
    lines = figure.axes[0].lines
    assert [line.get_xdata()[0] for line in lines if line.get_marker() == "o"] == rows["relative_mse"].to_list()
    assert tuple(lines[1].get_xdata()) == rows.select("low", "high").row(0)
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert 0 <= drawn.x0 < drawn.x1 <= style.COLUMN
    assert 0 <= drawn.y0 < drawn.y1 <= figure.get_figheight()


def test_calibration_has_the_stored_coverage_and_the_error_with_gaps_carried_forward(small):
    above, below = small.figure("calibration", estimators=WITHHOLDS).axes
    coverage = [100 * fmean(mean(small, WITHHOLDS, f"coverage_{level}")) for level in (50, 80, 90, 95)]
    assert above.lines[1].get_xydata() == pytest.approx(np.column_stack([(50, 80, 90, 95), coverage]))
    errors = np.mean([np.abs(truth(small, name)["true_rt"].to_numpy()[6:] - 0.9) for name in DAILY], axis=0)
    assert below.lines[0].get_xydata() == pytest.approx(np.column_stack([range(14), errors[::-1]]))


def test_in_real_time_the_days_are_counted_back_from_each_origin(small):
    below = small.figure("calibration", track="real-time", estimators=["flat"]).axes[1]
    rts = np.array([truth(small, name)["true_rt"].to_numpy() for name in DAILY])
    # The origins are 12 and 18, and step 12 is kept as the first of them saw it.
    errors = [np.abs(rts[:, [12 - days, 18 - days][: 1 + (days < 6)]] - 1).mean() for days in range(7)]
    assert below.lines[0].get_ydata() == pytest.approx(errors)


@pytest.mark.parametrize("kind", ["ranking", "calibration"])
def test_a_published_backtest_is_drawn(kind, tmp_path):
    choices = ["--figure", kind, "--track", "rt", "--estimator", "spline", "--baseline", "epiestim"]
    command("report", "published/real/germany-covid-admissions", "--plot", tmp_path / "f.svg", *choices)
    picture = (tmp_path / "f.svg").read_text("utf-8")
    assert all(text in picture for text in (">spline<", "Relative log WIS", "epiestim"))


def test_a_replay_draws_any_replicate_as_it_was_scored_beside_its_rivals(small, saved):
    task = ["--scenario", "plain", "--estimator", WITHHOLDS, "--track", "real-time", "--replicate", 2]
    done = command("replay", small.folder, *task, "--rival", "flat:at=2", "--plugin", PLUGIN, "--plot", "f.pdf")
    assert (done.exit_code, "may have changed" in done.stderr) == (0, False)
    counts, own, rival = saved["f.pdf"].axes
    series = truth(small, "plain", 2)
    assert list(counts.patches[0].get_data().values) == series["cases"].to_list()
    assert list(own.lines[-1].get_ydata()) == series["true_rt"].to_list()
    carried = np.concatenate([line.get_xydata() for line in own.lines if line.get_marker() == "x"])
    assert carried == pytest.approx(np.array([(step, 0.9) for step in (10, 11, 12, 16, 17, 18)]))
    assert set(rival.lines[2].get_ydata()) == {2}
    scores = small.scores.filter(scenario="plain", estimator=WITHHOLDS, track="real-time", replicate=2, period="all")
    assert own.get_title("left").endswith(f"WIS {scores.filter(pl.col('metric') == 'wis')['value'].item():#.3g}")


def test_a_rival_that_cannot_run_here_is_drawn_from_the_results_where_they_hold_its_fit(small, saved):
    task = ["replay", small.folder, "--scenario", "plain", "--estimator", "epiestim", "--plot", "f.png", "--rival"]
    assert "its stored fit is drawn" in command(*task, AWKWARD).stderr
    assert set(saved["f.png"].axes[2].lines[2].get_ydata()) == {1.2}
    assert "is left out" in command(*task, AWKWARD, "--replicate", 1).stderr
    assert len(saved["f.png"].axes) == 2
    with pytest.raises(InputError, match="Did you mean 'epifilter'"):
        command(*task, "epifiltre")


def test_after_against_each_printed_command_draws_the_worst_replicate_beside_the_best_entry(small, saved):
    label = "flat:at=3,note=it's $HOME; `x`"
    done = command("run", "--against", small.folder, "--estimator", label, "--plugin", PLUGIN, "--track", "real-time")
    commands = [shlex.split(line) for line in done.stdout.splitlines() if line.startswith("    rtbench replay")]
    flags = {words[4]: dict(zip(words[3::2], words[4::2], strict=True)) for words in commands}
    assert set(flags) == {*DAILY, "by-week"}
    assert " ".join(done.stdout.split()).count("too high") == 3
    given = flags[AWKWARD_SCENARIO]
    stored = small.scores.filter(scenario=AWKWARD_SCENARIO, track="real-time", period="all", metric="wis")
    assert given["--rival"] == stored.group_by("estimator").agg(pl.mean("value")).sort("value")["estimator"][0]
    gaps = []
    for replicate in range(3):
        task = {**given, "--replicate": replicate}
        printed = command("replay", small.folder, *(word for pair in task.items() for word in pair)).stdout.split()
        theirs = stored.filter(estimator=given["--rival"], replicate=replicate)["value"].item()
        gaps.append(float(printed[printed.index("wis") + 1]) - theirs)
    assert int(given["--replicate"]) == np.argmax(gaps)
    assert len(saved[given["--plot"]].axes) == 3
