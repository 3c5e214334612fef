import os

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

import rtbench
from tests.running.kit import Diary, options
from tests.support import rtbench_command

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Hypothesis also draws the constants that it finds in whichever of our modules have been imported. Its examples would
# then depend on the tests that a worker ran before, and it has no setting against that.
providers.is_local_module_file = lambda path: False


@pytest.fixture
def diary(tmp_path, monkeypatch):
    return Diary(tmp_path, monkeypatch)


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The stored results of `noisy` and `watched` on 3 replicates, from a run that nothing disturbed. Do not change."""
    folder = tmp_path_factory.mktemp("unbroken")
    with pytest.MonkeyPatch.context() as patch:
        Diary(folder, patch)
        return rtbench.run(**options(folder, estimators=["noisy", "watched"], out=folder / "out"))


@pytest.fixture(scope="session")
def published_site(tmp_path_factory):
    """The leaderboard's site. It is slow to build, so parallel workers share one."""
    base = tmp_path_factory.getbasetemp()
    site = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "published-site"
    with FileLock(site.with_suffix(".lock")):
        if not (site / "index.html").exists():
            done = rtbench_command("report", "published", "--out", site)
            assert done.returncode == 0, done.stderr
    return site


@pytest.fixture
def performed(monkeypatch):
    """The tasks that ran. They run in the test's own process, since starting a worker takes longer than they do."""
    from rtbench.running import runner
    from tests.backtesting.kit import in_this_process

    tasks = []
    monkeypatch.setattr(runner, "perform", in_this_process(tasks))
    return tasks
