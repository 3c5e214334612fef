"""What the commands print and draw of a sweep."""

import re

import polars as pl

import rtbench
from tests.backtesting import kit
from tests.cli.test_run import command
from tests.support import RATIO_PLUGIN

NAME = "<i>&$x$"
SIZES = ("--vary", "low-counts.transmission.initial=2,2000", "--track", "retrospective", "--replicates", 6)


def words(text):
    return " ".join(text.split())


def test_one_command_says_at_how_many_cases_a_day_a_method_loses_and_the_folder_remembers(tmp_path, performed):
    windows = ("--estimator", "epiestim:window=2", "--estimator", "epiestim:window=10")
    run = ("run", "--scenario", "low-counts", *windows, "--out", tmp_path)
    done = command(*run, *SIZES)
    # A short window is noisy on few cases, and a long one is late on many.
    assert "epiestim:window=2 loses to epiestim:window=10 at transmission.initial=2 (about" in words(done.stdout)
    assert "cases a day); wins at transmission.initial=2000 (about" in words(done.stdout)
    assert max(map(len, done.stdout.splitlines())) <= 80
    assert "Warning" not in done.stderr

    results, data = rtbench.Results(tmp_path), tmp_path / "site" / "data"
    assert (data / "sweep.pdf").read_bytes().startswith(b"%PDF")
    assert pl.read_csv(data / "sweep.csv")["verdict"].equals(results.sweep()["verdict"])
    assert 'src="data/sweep.svg"' in (data.parent / "index.html").read_text(encoding="utf-8")
    drawn = [line.get_ydata() for line in results.figure("sweep").axes[0].lines]
    assert results.sweep().filter(estimator="epiestim:window=2")["relative_wis"].to_list() in map(list, drawn)
    report = command("report", tmp_path)
    assert report.stdout.strip() == str(data.parent / "index.html")
    assert "wins at transmission.initial=2000" in words(report.stderr)

    assert command(*run, "--replicates", 1, "--track", "retrospective").exit_code == 0
    assert not list(data.glob("sweep.*"))


def test_the_best_setting_is_named_on_each_track_with_one_warning_of_the_published_seed(performed):
    asked = ("--scenario", "weekly-transmission", "--estimator", "shifted-epiestim", "--strict")
    done = command("run", "--against", "published", *asked, "--vary", "shifted-epiestim.window=14d,42d")
    assert done.exit_code == 0
    assert done.stdout.count("The best is shifted-epiestim:window=14d.") == 2
    assert re.findall(r"Where (\S+) wins and loses", done.stdout) == ["shifted-epiestim:window=14d"]
    assert words(done.stderr).count("Warning: The best setting was chosen on the published seed") == 1


def test_a_backtests_sweep_is_printed_and_drawn_and_its_values_stay_text(tmp_path, performed):
    (plugin := tmp_path / "named.py").write_text(
        RATIO_PLUGIN.replace('name = "ratio"', 'name = "named"\n    word: str = ""')
    )
    asked = ("--plugin", plugin, "--estimator", "named", "--vary", f"named.word=plain,{NAME}")
    done = command("backtest", kit.dataset(tmp_path), *asked, "--out", tmp_path / "out")
    assert f"The best is named:word={NAME}. It cannot be told from word=plain." in words(done.stdout)
    for file in ("index.html", "data/sweep.svg"):
        text = (tmp_path / "out" / "site" / file).read_text(encoding="utf-8")
        assert "&lt;i&gt;&amp;$x$" in text
        assert NAME not in text
