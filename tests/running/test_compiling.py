"""Slow warm-ups are shared out, announced, and kept out of the time that is said to be left."""

import pytest

import rtbench
from rtbench.core import terminal
from tests.running.kit import options


def test_workers_compile_different_estimators_and_say_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("RTBENCH_TEST_CACHE", str(tmp_path))
    monkeypatch.setattr("rtbench.running.workers.pool._SECONDS_THAT_MEAN_COMPILING", 0.5)
    rtbench.run(**options(tmp_path, estimators=["compiled:part=a", "compiled:part=b"], jobs=2))
    compilers = [(tmp_path / f"{part}.begun").read_text().split() for part in "ab"]
    assert list(map(len, compilers)) == [1, 1]
    assert compilers[0] != compilers[1]
    assert "Compiling compiled:part=" in capsys.readouterr().err


@pytest.mark.parametrize(("waits", "left"), [(True, "about 1 min left"), (False, "about 4 min left")])
def test_the_time_left_is_judged_without_the_compiling(monkeypatch, capsys, waits, left):
    now = [0.0]
    monkeypatch.setattr(terminal.time, "monotonic", lambda: now[0])
    with terminal.Progress("tasks") as meter:
        meter.wait_for("Compiling." * waits)
        now[0] = 90
        meter.wait_for("")
        now[0] = 120
        meter.update(100, 300)
    assert capsys.readouterr().err.splitlines()[-1] == f"100 of 300 tasks done, {left}."
