"""Every command, with timeouts and crashes, on Windows or else under an imitation of it.

The matrix of systems and the lowest declared versions run this file too.
"""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import rtbench
from tests.running.kit import PLUGIN, Diary, alive, arguments, started, wait_until
from tests.support import rtbench_command

INTERVAL = ["--generation-interval", "gamma:mean=4.8,sd=2.3"]
# Files and pipes get a narrow code page.
NARROW = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
IMITATION = (
    {}
    if sys.platform == "win32"
    else {"PYTHONPATH": str(Path(__file__).with_name("windows")), "PYTHONWARNDEFAULTENCODING": "1"}
)


def variables(**more):
    return {**os.environ, **NARROW, **IMITATION, **more}


def command(folder, *words, status=0, **more):
    done = rtbench_command(*words, cwd=folder, env=variables(**more), encoding="utf-8")
    assert done.returncode == status, done.stderr
    assert status or "Traceback" not in done.stderr
    return done


@pytest.mark.skipif(not IMITATION, reason="This is Windows itself")
@pytest.mark.parametrize("code", ["import resource", "import os; os.killpg", "import signal; signal.SIGKILL"])
def test_the_imitation_takes_away_what_windows_lacks(code):
    for module, fails in (("rtbench.part", True), ("library", False)):
        script = f"exec({code!r}, {{'__name__': {module!r}}})"
        assert subprocess.run([sys.executable, "-c", script], env=variables(), capture_output=True).returncode == fails


@pytest.fixture(scope="module")
def stormy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("anywhere")
    faults = [f"faulty:fault={fault}" for fault in ("raise", "hang", "hard-exit", "memory", "print")]
    asked = {"estimators": ["noisy", *faults], "tracks": ["retrospective"], "replicates": 1, "jobs": 2}
    words = arguments(folder, **asked, timeout=4, memory_limit="400MB", out=folder / "out")
    command(folder, *words)
    return folder


def test_a_crash_a_hang_and_a_hoard_each_cost_one_task(stormy):
    reasons = dict(rtbench.Results(stormy / "out").tasks.select("estimator", "reason").rows())
    assert reasons == {
        "baseline": None,
        "noisy": None,
        "faulty:fault=print": None,
        "faulty:fault=raise": "ZeroDivisionError: division by zero",
        "faulty:fault=hang": "took more than 4 s",
        "faulty:fault=hard-exit": "its process exited with status 4",
        "faulty:fault=memory": "used more than the memory limit of 0.4 GB",
    }
    entries = (stormy / "out" / "failures.txt").read_text(encoding="utf-8").split("=== faulty:fault=")
    assert "in estimate" in next(entry for entry in entries if entry.startswith("hang"))
    assert "about to divide" in next(entry for entry in entries if entry.startswith("raise"))


def test_results_are_reported_verified_and_replayed(stormy):
    assert command(stormy, "report", "out").stdout.strip().endswith("index.html")
    assert "Verified" in command(stormy, "verify", "out", "--plugin", PLUGIN, "--estimator", "noisy").stdout
    replay = ["replay", "out", "--plugin", PLUGIN, "--estimator", "faulty:fault=raise"]
    assert "return 1 / 0" in command(stormy, *replay, status=1).stderr


def test_workers_and_their_children_end_with_a_run_that_is_killed(tmp_path, monkeypatch):
    diary = Diary(tmp_path, monkeypatch)
    diary.hold_at(1)
    with started(*arguments(tmp_path, estimators=["watched"]), env=variables()) as process:
        diary.held()
        family = psutil.Process(process.pid).children(recursive=True)
    assert len(family) >= 3
    wait_until(lambda: not any(map(alive, family)), seconds=30)


@pytest.mark.parametrize("encoding", [{}, {"PYTHONIOENCODING": "ascii"}])
def test_a_redirected_list_is_whole(tmp_path, encoding):
    listed = command(tmp_path, "list", **encoding).stdout
    assert ("Richardson\\u2013Lucy" if encoding else "Richardson–Lucy") in listed
    assert "weekly-fast-pathogen" in listed


def test_the_commands_for_a_users_own_file(tmp_path):
    (tmp_path / "cases.csv").write_text(command(tmp_path, "simulate", "trend-step").stdout, encoding="utf-8")
    asked = ["cases.csv", *INTERVAL, "--estimator", "epiestim"]
    command(tmp_path, "estimate", *asked, "--out", "rt.xlsx", "--plot", "rt.png")
    assert (tmp_path / "rt.png").read_bytes().startswith(b"\x89PNG")
    assert "epiestim" in command(tmp_path, "recommend", *asked, "--simulations", 2, "--jobs", 1).stdout


def test_a_plugin_is_made_and_checked(tmp_path):
    command(tmp_path, "new", "my-method")
    (method,) = tmp_path.glob("my-method/*/__init__.py")
    assert "keeps the contract" in command(tmp_path, "check", "my-method", "--plugin", method).stdout
