"""A real Dask scheduler and two workers, on the loopback address."""

import json
import re
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest

import rtbench
from tests.analysis import probes
from tests.backtesting import kit as backtesting
from tests.running.kit import PLUGIN, alive, options, started, wait_until
from tests.support import ROOT


@pytest.fixture
def cluster(tmp_path, diary):
    """The scheduler's address, and the workers' processes. They run in a folder of their own."""
    (home := tmp_path / "cluster").mkdir()
    file = home / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    quiet = {"module": "dask", "cwd": home, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        stack.enter_context(started("scheduler", "--port", 0, *local, **quiet))
        worker = ["worker", "--nthreads", 1, "--no-nanny", "--local-directory", home, *local]
        workers = [stack.enter_context(started(*worker, **quiet)) for _ in range(2)]
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"], [psutil.Process(worker.pid) for worker in workers]


def test_a_backtest_and_an_estimate_on_a_cluster_give_the_local_scores(tmp_path, cluster):
    path = backtesting.dataset(tmp_path)
    assert backtesting.backtest(path, scheduler=cluster[0]).scores.equals(backtesting.backtest(path).scores)
    counts = {"day": range(30), "A": backtesting.waves(30), "B": backtesting.waves(30, seed=1)}
    there, here = (probes.run(counts, "dice", wide=True, scheduler=address)[0] for address in (cluster[0], None))
    assert there.equals(here)


def test_a_cluster_gives_the_local_scores_though_a_worker_is_killed_midway(tmp_path, diary, cluster, unbroken):
    from rtbench.running.options import Running
    from rtbench.running.runner import execute
    from rtbench.running.suites import plan_run

    address, workers = cluster
    plugin, scenarios = shutil.copy(PLUGIN, tmp_path), options(tmp_path)["scenarios"]
    total = rtbench.simulate(scenarios[0])["cases"].sum()
    crash = f"faulty:fault=segfault,total={total}"
    plan = plan_run(scenarios=scenarios, estimators=["noisy", "watched", crash], replicates=3, plugins=plugin)
    # The workers can read neither file, as on a cluster with no shared file system.
    for path in (*scenarios, tmp_path / PLUGIN.name):
        path.unlink()
    diary.hold_at(6)
    with ThreadPoolExecutor(1) as background:
        running = background.submit(execute, plan, Running(scheduler=address))
        held = diary.held()
        victim = held[0].parent()
        assert victim in workers
        victim.kill()
        results = running.result(300)
    assert results.scores.filter(results.scores["estimator"] != crash).sort("*").equals(unbroken.scores.sort("*"))
    assert results.tasks.filter(status="failed")["estimator", "track", "replicate"].rows() == [
        (crash, "retrospective", 0)
    ]
    (survivor,) = (worker for worker in workers if worker != victim)
    wait_until(lambda: not any(map(alive, held)) and not survivor.children(), seconds=20)
    assert alive(survivor)


def test_the_manuals_recipe_listens_on_the_loopback_address_alone(tmp_path):
    from distributed import Client

    recipe = re.findall(r"^    dask (.*)", (ROOT / "docs" / "running.md").read_text(encoding="utf-8"), re.MULTILINE)
    # Checked before anything starts, so that a wrong recipe opens nothing.
    assert [("--host 127.0.0.1" in line, "--dashboard-address 127.0.0.1:" in line) for line in recipe] == [(1, 1)] * 2
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = str(free.getsockname()[1])
    quiet = {"module": "dask", "cwd": tmp_path, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        commands = [line.replace("8786", port).replace("8787", "0").split() for line in recipe]
        parents = [psutil.Process(stack.enter_context(started(*words, **quiet)).pid) for words in commands]
        with Client(f"tcp://127.0.0.1:{port}", timeout=120, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
        family = [one for parent in parents for one in (parent, *parent.children(recursive=True))]
        listening = [link.laddr.ip for one in family for link in one.net_connections() if link.status == "LISTEN"]
        for one in family:
            one.kill()
    assert len(listening) >= 4
    assert set(listening) == {"127.0.0.1"}


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("rtbench.running.workers.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(rtbench.InputError, match=f"Cannot reach a Dask scheduler at {address}"):
            rtbench.run(**options(tmp_path, scheduler=address))
