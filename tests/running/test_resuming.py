"""Runs that are stopped, repeated and extended."""

import resource
import shutil
import signal

import psutil
import pytest

import rtbench
from tests.running.kit import PLUGIN, alive, arguments, options, started, wait_until

ASKED = {"estimators": ["noisy", "watched"]}
FITS = 9  # Of `watched`: on each of 3 replicates, two in real time and then one retrospective.


@pytest.fixture
def copied(unbroken, tmp_path):
    return shutil.copytree(unbroken.folder, tmp_path / "out")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_no_process_and_resumes_to_the_same_scores(tmp_path, diary, unbroken, stop):
    out = tmp_path / "out"
    diary.hold_at(6)
    # A test runner in the background ignores SIGINT, and its children would too.
    hear = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with started(*arguments(tmp_path, **ASKED, out=out), **hear) as process:
        held = diary.held()
        family = psutil.Process(process.pid).children(recursive=True)
        assert set(held) < set(family)
        with pytest.raises(rtbench.InputError, match="Another run is writing"):
            rtbench.run(**options(tmp_path, **ASKED, out=out))
        process.send_signal(stop)
        _, said = process.communicate(timeout=60)
    wait_until(lambda: not any(map(alive, family)))
    if stop == signal.SIGINT:
        assert (process.returncode, "Traceback" in said, "again to resume" in said) == (130, False, True)
    with pytest.raises(rtbench.InputError, match="has not finished"):
        rtbench.Results(out)
    resumed = rtbench.run(**options(tmp_path, **ASKED, out=out))
    assert resumed.scores.equals(unbroken.scores)
    assert len(diary.fits()) == FITS + 1


def test_a_worker_killed_from_outside_costs_nothing(tmp_path, diary, unbroken):
    diary.hold_at(3)
    with started(*arguments(tmp_path, **ASKED, out=tmp_path / "out")) as process:
        worker, child = diary.held()
        # Long enough for the run to have noticed a child that left the process group.
        wait_until(lambda: sum(worker.cpu_times()[:2]) > 1.5)
        worker.kill()
        assert process.wait(120) == 0
    assert not alive(child)
    assert rtbench.Results(tmp_path / "out").scores.equals(unbroken.scores)


def test_a_full_disk_is_reported_and_loses_nothing(tmp_path, diary, unbroken):
    def fill_early():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    with started(*arguments(tmp_path, **ASKED, out=tmp_path / "out"), preexec_fn=fill_early) as process:
        _, said = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in said, "Cannot write to" in said) == (2, False, True)
    before = len(diary.fits())
    assert 3 <= before < FITS
    assert rtbench.run(**options(tmp_path, **ASKED, out=tmp_path / "out")).scores.equals(unbroken.scores)
    # The task that could not be stored is done again, and the one that had begun.
    assert len(diary.fits()) <= FITS + 3


def test_a_disk_that_fills_as_the_tables_are_written_leaves_the_old_ones(tmp_path, copied, unbroken):
    (copied / ".rtbench" / "examples.parquet.draft").symlink_to("/dev/full")
    with pytest.raises(rtbench.InputError, match="Cannot write to"):
        rtbench.run(**options(tmp_path, out=copied))
    assert rtbench.Results(copied).scores.equals(unbroken.scores)


def test_a_repeated_run_computes_and_writes_nothing(tmp_path, diary, copied, unbroken):
    rtbench.run(**options(tmp_path, **ASKED, out=copied))
    written = {path: path.stat().st_mtime_ns for path in copied.glob("*.*") if path.is_file()}
    assert rtbench.run(**options(tmp_path, **ASKED, out=copied, jobs=2)).scores.equals(unbroken.scores)
    assert {path: path.stat().st_mtime_ns for path in written} == written
    assert not diary.fits()


def test_the_site_is_written_when_the_tables_change_and_only_then(tmp_path, copied):
    def site_after(estimators):
        rtbench.run(**options(tmp_path, estimators=estimators, out=copied, site=True))
        index = copied / "site" / "index.html"
        return index.stat().st_mtime_ns, "watched" in index.read_text()

    first = site_after(["noisy", "watched"])
    assert site_after(["noisy", "watched"]) == first
    assert (first[1], site_after(["noisy"])[1]) == (True, False)


def test_only_what_is_added_is_computed(tmp_path, diary, copied, unbroken):
    more = rtbench.run(**options(tmp_path, estimators=["watched", "careless"], replicates=4, out=copied))
    assert len(diary.fits()) == 3
    assert more.tasks.height == 3 * 2 * 4
    kept = more.scores.filter(more.scores["replicate"] < 3, estimator="watched")
    assert kept.sort("*").equals(unbroken.scores.filter(estimator="watched").sort("*"))


@pytest.mark.parametrize("published", [False, True])
def test_a_subset_replaces_the_tables_but_deletes_no_result(tmp_path, diary, copied, unbroken, published):
    if published:
        shutil.rmtree(copied / ".rtbench")
    subset = rtbench.run(**options(tmp_path, replicates=1, tracks=["real-time"], out=copied))
    assert subset.tasks.select("estimator", "replicate").rows() == [("baseline", 0), ("noisy", 0)]
    whole = rtbench.run(**options(tmp_path, **ASKED, out=copied))
    assert not diary.fits()
    for table in ("scores", "tasks", "examples"):
        assert getattr(whole, table).equals(getattr(unbroken, table))
    assert subset.scores["replicate"].max() == 0


def test_code_that_changes_during_a_run_is_not_stored_under_its_old_fingerprint(tmp_path, monkeypatch):
    from rtbench.running.options import Running
    from rtbench.running.runner import execute
    from rtbench.running.suites import plan_run

    (tmp_path / "tuning_of_mine.py").write_text("LEVEL = 1\n")
    plugin = tmp_path / "mine.py"
    plugin.write_text(PLUGIN.read_text() + "\nimport tuning_of_mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    plan = plan_run(scenarios=options(tmp_path)["scenarios"], estimators="noisy", replicates=1, plugins=plugin)
    (tmp_path / "tuning_of_mine.py").write_text("LEVEL = 22\n")
    with pytest.raises(rtbench.InputError, match=r"Tasks of noisy were left out.*changed during the run"):
        execute(plan, Running(jobs=1))
