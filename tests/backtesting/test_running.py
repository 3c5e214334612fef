"""A backtest in real workers: the command, its folder, and what a second run reuses."""

import shutil

import polars as pl
import pytest

import rtbench
from tests.backtesting.kit import ORIGINS, PLUGIN, backtest, dataset, day, on_row
from tests.support import rtbench_command


def test_the_command_ranks_ours_beside_theirs_and_writes_the_stated_tables(tmp_path):
    out, words = tmp_path / "out", ["--plugin", PLUGIN, "--estimator", "steady", "--jobs", 1]
    done = rtbench_command("backtest", dataset(tmp_path), *words, "--split", "development", "--out", out)
    assert done.returncode == 0, done.stderr
    assert all(words in done.stdout for words in ("steady ^", "team +", "+ Made at the time", "horizon 2"))
    keys = ["dataset", "estimator", "location", "origin", "horizon"]
    predictions, scores = (pl.read_parquet(out / f"{name}.parquet") for name in ("predictions", "backtest"))
    assert predictions.columns[:7] == [*keys, "quantile", "value"]
    assert scores.columns == [*keys, "metric", "value"]
    assert (set(predictions["estimator"]), set(scores["estimator"])) == ({"steady"}, {"steady", "team", "naive"})
    assert predictions.filter(quantile=0.5)["value"].to_numpy() == pytest.approx(700, rel=0.03)

    page = (out / "site" / "index.html").read_bytes()
    shutil.rmtree(out / "site")
    assert rtbench_command("report", out).returncode == 0
    assert (out / "site" / "index.html").read_bytes() == page


def test_bad_input_is_status_2_and_a_failure_under_strict_is_1(tmp_path):
    words = ["backtest", dataset(tmp_path), "--plugin", PLUGIN, "--jobs", 1, "--estimator", "steady:steps=42"]
    assert rtbench_command(*words, "--strict").returncode == 1
    (tmp_path / "toy" / "targets.csv").unlink()
    done = rtbench_command(*words)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "names targets.csv as its table of targets" in done.stderr


def test_a_second_run_computes_only_what_is_new_or_changed(tmp_path, performed):
    path, out = dataset(tmp_path), tmp_path / "out"
    backtest(path, until=day(ORIGINS[1]), out=out)
    whole = backtest(path, out=out)
    assert len(performed) == len(set(performed)) == 8
    # The tables alone are enough, as in a folder that someone has sent.
    shutil.rmtree(out / ".rtbench")
    assert backtest(path, out=out).scores.equals(whole.scores)
    assert rtbench.Results(out).ranking().equals(whole.ranking())
    assert len(performed) == 8
    backtest(dataset(tmp_path, counts=on_row(20, cases=61)), out=out)
    assert [task.source for task in performed[8:]] == ["north"] * 4
