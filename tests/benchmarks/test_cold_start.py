"""The first use, which compiles, against later ones and against the release's. Times are wall times."""

import os
import subprocess
import sys
import time

import pytest

from tests.support import ROOT, release_source

INTERVAL = ["--generation-interval", "gamma:mean=4.8,sd=2.3", "--delay", "gamma:mean=6,sd=3.5"]


@pytest.mark.parametrize("command", ["run", "estimate"])
def test_a_cold_start(benchmark, target, tmp_path, command):
    """Both versions run the release's own quick suite, so that they do the same work."""
    release = release_source(tmp_path / "release")

    def seconds(source, *words, **options):
        variables = {
            "PYTHONPATH": os.pathsep.join([str(source), str(source / "plugins")]),
            "NUMBA_CACHE_DIR": str(tmp_path / f"kernels of {source.name}"),
        }
        start = time.perf_counter()
        line = [sys.executable, "-m", "rtbench", *map(str, words)]
        subprocess.run(line, cwd=source, env=os.environ | variables, check=True, stdout=subprocess.DEVNULL, **options)
        return time.perf_counter() - start

    cases = tmp_path / "cases.csv"
    with cases.open("w") as file:
        subprocess.run([sys.executable, "-m", "rtbench", "simulate", "surveillance"], stdout=file, check=True)
    names = ["epifilter-rise-fall", "sepiar-gillespie", "tests-ramp", "trend-step", "surveillance"]
    scenarios = [word for name in names for word in ("--scenario", release / "scenarios" / f"{name}.toml")]
    run = ["run", "--suite", next(release.rglob("quick.toml")), *scenarios, "--replicates", 1, "--jobs", 2]
    words = {"run": run, "estimate": ["estimate", cases, *INTERVAL]}
    cold = benchmark.pedantic(seconds, (ROOT, *words[command]), rounds=1)
    warm, cold_then, warm_then = (seconds(source, *words[command]) for source in (ROOT, release, release))
    print(f"\n{command}: cold {cold:.1f} s, warm {warm:.1f} s. The release: {cold_then:.1f} s and {warm_then:.1f} s.")
    target(f"{command}: time spent compiling, over the release's", (cold - warm) / (cold_then - warm_then), at_most=0.5)
    target(f"{command}: cold over warm, against the release's", cold / warm, at_most=round(cold_then / warm_then, 1))
