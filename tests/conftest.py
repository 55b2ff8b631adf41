import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_user_graphs(monkeypatch, tmp_path_factory):
    """Tests neither see nor fill the user's own folders of downloaded graphs."""
    monkeypatch.delenv("STQPBENCH_DATA", raising=False)
    monkeypatch.setenv("STQPBENCH_CACHE", str(tmp_path_factory.mktemp("graph-cache")))


@pytest.fixture(scope="session")
def site():
    from stqpbench.experiment.measure import Site
    from stqpbench.process.pool import Pool

    with Pool() as pool:
        yield Site(pool, 1)
