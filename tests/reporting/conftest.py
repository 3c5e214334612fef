import pytest

from tests.reporting import kit, published


@pytest.fixture(scope="session")
def varied(tmp_path_factory):
    """Stored results with failures, point estimates, inapplicable methods and hostile text. Do not change them."""
    return kit.varied_run(tmp_path_factory.mktemp("varied"))


@pytest.fixture(scope="session")
def least(tmp_path_factory):
    """One estimator, one replicate, one track and one scenario without tags."""
    folder = tmp_path_factory.mktemp("least")
    return kit.run(folder, [kit.scenario_file(folder)], ["baseline"], replicates=1, tracks=["real-time"])


@pytest.fixture(scope="session")
def whole(tmp_path_factory):
    return published.whole_run(tmp_path_factory.mktemp("whole"))
