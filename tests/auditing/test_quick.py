"""`verify --quick` holds the declared versions true, on a copy of the source that is edited as a developer would."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.running.kit import arguments
from tests.support import ROOT


@pytest.fixture
def edited(tmp_path):
    """A function that edits the copy, and one that runs its command."""
    for name in ("rtbench", "plugins", "scenarios", "leaderboard"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("real", "site", ".rtbench"))

    def edit(file, old, new):
        text = (tmp_path / file).read_text("utf-8")
        assert old in text
        (tmp_path / file).write_text(text.replace(old, new, 1), "utf-8")

    def command(*words):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(tmp_path / "plugins")])}
        line = [sys.executable, "-m", "rtbench", *map(str, words)]
        return subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return edit, command


def test_only_an_edit_that_changes_answers_fails_it_and_any_edit_recomputes_a_users_cache(edited, tmp_path):
    edit, command = edited
    verify = ["verify", "published", "--quick", "--estimator", "epiestim", "--jobs", 1]
    run = arguments(tmp_path, estimators=["epiestim"], replicates=1, out=tmp_path / "out")
    assert "4 tasks to run." in command(*run).stderr

    edit("rtbench/core/observations.py", "    even_shares: bool", "    new_field: int = 0\n    even_shares: bool")
    edit("plugins/rtbench_toolkit/renewal.py", "\n\n\ndef ", "\n\nUNUSED = 1\n\n\ndef ")
    assert (done := command(*verify)).returncode == 0, done.stdout
    assert "other code" not in done.stderr

    edit("rtbench/core/observations.py", "np.convolve(infectors,", "np.convolve(1.01 * infectors,")
    assert (done := command(*verify)).returncode == 1
    assert "epiestim on" in done.stdout
    assert "4 tasks to run." in command(*run).stderr


def test_a_raised_version_fails_it_until_the_scores_are_renewed(edited):
    edit, command = edited
    edit(
        "plugins/rtbench_epiestim/estimator.py",
        '    name = "epiestim"\n',
        '    name = "epiestim"\n    answers_version = 99\n',
    )
    done = command("verify", "published", "--quick", "--estimator", "deconvolved-epiestim", "--jobs", 1)
    assert done.returncode == 1
    assert "The scores of deconvolved-epiestim on the simulations are of the versions" in done.stdout
