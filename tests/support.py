"""What tests and benchmarks share: outside data, outside programs and the installed command."""

import io
import os
import shutil
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
RELEASES = ("5b464b1", "10af909")


def lacking(reason):
    """Skip for want of something. In CI, where all of it must be there, fail."""
    if os.environ.get("RTBENCH_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    """The path of a public data set or a reference output, which are kept beside the repository."""
    path = SHARED / relative
    if not path.exists():
        lacking(f"../shared/{relative} is absent")
    return path


def release_source(folder, commit=RELEASES[0]):
    """The files of a release, from the repository's history."""
    archive = subprocess.run(["git", "archive", "--format=zip", "-0", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        lacking(f"The commit {commit} is not in this copy's history")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    return folder


@cache
def _has_r(packages):
    script = "".join(f"stopifnot(nzchar(system.file(package = '{name}')));" for name in packages) + "0"
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(["Rscript", "-e", script], capture_output=True).returncode
    )


def need_r(*packages):
    if not _has_r(packages):
        lacking(f"R with {', '.join(packages) or 'Rscript'} is not installed")


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser") or lacking("Chromium is not on PATH")


def rtbench_command(*arguments, **options):
    """Run the command line in a process of its own."""
    command = [sys.executable, "-m", "rtbench", *map(str, arguments)]
    return subprocess.run(command, **{"capture_output": True, "text": True, "timeout": 600, **options})


RATIO_PLUGIN = '''import rtbench

class Ratio(rtbench.Estimator):
    """Cases over infection pressure."""

    name = "ratio"

    def estimate(self, data, rng):
        return rtbench.Estimate.from_point(data.cases / data.infection_pressure)

@rtbench.hookimpl
def rtbench_estimators():
    return [Ratio]
'''
