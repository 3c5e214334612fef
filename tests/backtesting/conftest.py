import pytest

from rtbench.running import runner
from tests.backtesting.kit import in_this_process


@pytest.fixture
def performed(monkeypatch):
    """The tasks that ran. They run in the test's own process, since starting a worker takes longer than they do."""
    tasks = []
    monkeypatch.setattr(runner, "perform", in_this_process(tasks))
    return tasks
