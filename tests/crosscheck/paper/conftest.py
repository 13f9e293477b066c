import pytest

from crosscheck.paper import Review, review


@pytest.fixture(scope="session")
def report() -> Review:
    return review()
