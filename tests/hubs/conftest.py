import pytest

from tests.hubs import kit


@pytest.fixture
def hub(tmp_path):
    return kit.hubverse(tmp_path / "hub")
