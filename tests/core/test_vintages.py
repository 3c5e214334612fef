import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rtbench.core.vintages import Vintages

ROWS = st.lists(st.tuples(st.integers(-3, 6), st.integers(-3, 12), st.integers(0, 99)), min_size=1, max_size=30)


def slowly_known(rows, time, day):
    """The last row of that time, among those of its latest vintage up to that day."""
    earlier = [(as_of, place, value) for place, (t, as_of, value) in enumerate(rows) if t == time and as_of <= day]
    return max(earlier)[2] if earlier else np.nan


@given(ROWS, st.integers(-4, 13))
def test_a_count_stands_until_its_next_vintage(rows, day):
    times = np.arange(-4, 8)
    known = Vintages.of(*zip(*rows, strict=True)).known(times, day)
    np.testing.assert_array_equal(known, [slowly_known(rows, time, day) for time in times])


def test_revisions_are_unknown_before_the_first_vintage_and_after_today():
    vintages = Vintages.of(time=[0, 0, 2, 2], as_of=[2, 4, 3, 5], value=[7, 9, 1, 4])
    nan = np.nan
    expected = [[nan, nan, 7, 7, 9, nan], [nan, 0, 0, 0, nan, nan], [0, 1, 1, nan, nan, nan]]
    np.testing.assert_array_equal(vintages.revisions([0, 1, 2], [0, 1, 2], today=4, before_any=0)[:, :6], expected)
