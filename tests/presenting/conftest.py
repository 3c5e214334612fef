import pytest

from tests.presenting import kit


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """Stored results with awkward names, an entry that withholds steps, and one that answers only some scenarios."""
    return kit.small_run(tmp_path_factory.mktemp("small"))
