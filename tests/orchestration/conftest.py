import pytest
from orchestration.servers import dedicated_server, two_workers


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """One home of Prefect for many runs, because its database takes long to build."""
    return tmp_path_factory.mktemp("prefect-home")


@pytest.fixture(scope="module")
def server(home):
    with dedicated_server(home) as url:
        yield url


@pytest.fixture(scope="module")
def dask_cluster(tmp_path_factory):
    with two_workers(tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster
