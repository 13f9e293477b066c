import pytest

from crosscheck.auditing import inquiry
from crosscheck.paper import Review, review


@pytest.fixture(scope="session")
def report() -> Review:
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inquiry, "diagnose", lambda *_: "")  # which a review never reads
        return review()
