import pytest
from lifeconv.sample_portfolio.book import write_sample


@pytest.fixture(scope="session")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    write_sample(folder, 2000)
    return folder
