import os

import pytest
from hypothesis import settings

EXAMPLES = int(os.environ.get("STQPBENCH_TEST_EXAMPLES", "40"))

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=EXAMPLES, database=None
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_user_graphs(monkeypatch, tmp_path_factory):
    """Tests neither see nor fill the user's own folders of downloaded graphs."""
    monkeypatch.delenv("STQPBENCH_DATA", raising=False)
    monkeypatch.setenv("STQPBENCH_CACHE", str(tmp_path_factory.mktemp("graph-cache")))


@pytest.fixture(scope="session")
def pool():
    from stqpbench.process.pool import Pool

    with Pool() as pool:
        yield pool
