import pytest

from rtbench.storing.cache import Cache
from rtbench.storing.outcomes import MACHINE_FAILED, Limits, Outcome, Task

LIMITS = Limits(timeout=10, memory=10**9)


@pytest.mark.parametrize(
    ("limits", "retry_failed", "finished"),
    [
        (LIMITS, False, {0, 1, 2, 3}),
        (Limits(5, 10**8), False, {0, 1, 2, 3}),
        (Limits(11, 10**9), False, {0, 1, 3}),
        (Limits(10, 2 * 10**9), False, {0, 1, 2}),
        (LIMITS, True, {0}),
    ],
)
def test_a_failure_stands_until_its_limit_is_raised_or_a_retry_is_asked_for(limits, retry_failed, finished):
    endings = [("ok", ""), ("failed", ""), ("timed-out", "timeout"), ("failed", "memory")]
    cache = Cache()
    cache.add(
        [Outcome(Task("s", "e", "t", i, "key"), how, exceeded=limit) for i, (how, limit) in enumerate(endings)], LIMITS
    )
    cache.add([Outcome(Task("s", "e", "t", 4, "key"), "not-applicable", f"{MACHINE_FAILED}disk full")], LIMITS)
    assert cache.finished("key", limits, retry_failed) == finished
    assert cache.finished("other key", limits, retry_failed) == set()
    cache.close()
