import pytest

from crosscheck.auditing import inquiry


@pytest.fixture
def undiagnosed(monkeypatch):
    """Leave out the search for a convention, a third of a failing audit, where nothing reads it."""
    monkeypatch.setattr(inquiry, "diagnose", lambda *_: "")
