import os
from pathlib import Path

import pytest
from hypothesis import settings

from stqpbench.process.pool import Pool

EXAMPLES = int(os.environ.get("STQPBENCH_TEST_EXAMPLES", "40"))

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=EXAMPLES, database=None
)
settings.load_profile("seeded")

# A file that lists the tests which have passed. They are left out, and others are added to it.
PASSED = os.environ.get("STQPBENCH_TESTS_PASSED")


def pytest_collection_modifyitems(items):
    if PASSED and Path(PASSED).exists():
        done = set(Path(PASSED).read_text("utf-8").splitlines())
        items[:] = [item for item in items if item.nodeid not in done]


def pytest_terminal_summary(terminalreporter):
    if PASSED:
        with Path(PASSED).open("a", encoding="utf-8") as file:
            file.writelines(f"{each.nodeid}\n" for each in terminalreporter.getreports("passed"))


@pytest.fixture(autouse=True)
def _no_user_graphs(monkeypatch, tmp_path_factory):
    """Tests neither see nor fill the user's own folders of downloaded graphs."""
    monkeypatch.delenv("STQPBENCH_DATA", raising=False)
    monkeypatch.setenv("STQPBENCH_CACHE", str(tmp_path_factory.mktemp("graph-cache")))


@pytest.fixture(scope="session")
def pool():
    with Pool() as pool:
        yield pool


@pytest.fixture(autouse=True)
def _warm_supervisors(monkeypatch, pool):
    """Starting supervisors is most of a small experiment's time, so the tests share them.

    Each run is still a new process. Commands that run as subprocesses start their own.
    """

    def borrowed(*arguments):
        own = Pool(*arguments)
        if "STQPBENCH_CBC" not in os.environ:  # a supervisor reads it once
            own._idle, own._lock, own.close = pool._idle, pool._lock, lambda: None
        return own

    for module in ("experiment.schedule", "solving.solution"):
        monkeypatch.setattr(f"stqpbench.{module}.Pool", borrowed)
