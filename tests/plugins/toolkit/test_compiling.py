"""Each run is a new process on a small plugin, beside a copy of the toolkit."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rtbench_toolkit

LOOP = """
from rtbench_toolkit.compiling import kernel
from rtbench_toolkit.extra import OFFSET
from toy.parts import double

@kernel
def answer(x):
    return double(x) + OFFSET
"""
PARTS = """
from rtbench_toolkit.compiling import kernel

@kernel.inner
def double(x):
    return 2 * x
"""
REPORT = "from toy.loop import answer; print(answer(10), len(answer.stats.cache_hits))"


@pytest.fixture
def site(tmp_path):
    site = tmp_path / "site"
    shutil.copytree(Path(rtbench_toolkit.__file__).parent, site / "rtbench_toolkit")
    (site / "toy").mkdir()
    files = {"toy/__init__": "", "toy/loop": LOOP, "toy/parts": PARTS, "rtbench_toolkit/extra": "OFFSET = 1"}
    for name, text in files.items():
        (site / f"{name}.py").write_text(text, encoding="utf-8")
    return site


def run(site, script=REPORT, **variables):
    """The answer, and whether its code came from the cache."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(site.parent / "cache")} | variables
    output = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=site, env=environment, text=True)
    value, hits = map(int, output.split())
    return value, bool(hits)


def edit(file, old, new):
    """As a reinstall may, it leaves the size and the time as they were."""
    before = file.stat()
    file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_change_to_any_file_runs_new_code_and_an_equal_install_shares_the_old(site):
    assert run(site) == (21, False)
    assert run(shutil.copytree(site, site.parent / "elsewhere", copy_function=shutil.copyfile)) == (21, True)
    edit(site / "toy/parts.py", "2 * x", "3 * x")
    assert run(site) == (31, False)
    edit(site / "rtbench_toolkit/extra.py", "1", "5")
    assert run(site) == (35, False)


def test_code_that_was_loaded_before_an_upgrade_is_not_kept_as_the_new_code(site):
    upgrade = "import pathlib, time, rtbench_toolkit.extra as e; time.sleep(0.05)"
    upgrade += "; pathlib.Path(e.__file__).write_text('OFFSET = 7')"
    assert run(site, f"{upgrade}; {REPORT}") == (21, False)
    assert run(site) == (27, False)


def test_kernels_run_where_nothing_can_be_written(site):
    # No folder can be made inside a file, even by an administrator.
    (site / "toy/__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(site / "toy/loop.py/home"))
    assert run(site, **nowhere) == (21, False)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not take the user's folders from the environment")
def test_the_users_cache_stands_in_for_a_chosen_one_that_cannot_be_written(site):
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(site.parent / "home"))
    run(site, NUMBA_CACHE_DIR=str(site / "toy/loop.py/cache"), **home)
    assert list((site.parent / "home").rglob("rtbench/kernels/toy-*/*.nbc"))
