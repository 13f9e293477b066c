import io
import re
import warnings
import zipfile
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse

from closedform import InputError, MarkovChain
from closedform.tolerances import ROUNDING
from crosscheck.files import ReadingNote, load_chain


@dataclass
class Read:
    chain: MarkovChain
    notes: list[str]

    @property
    def matrix(self):
        return sparse.csr_array(self.chain.matrix).toarray()

    def check(self, weights, states=None, notes=()):
        """Compare with `weights` divided by their row sums, and each note with a phrase."""
        weights = np.array(weights, dtype=float)
        expected = weights / weights.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(self.matrix, expected, rtol=ROUNDING, atol=0)
        assert self.chain.states == tuple(range(len(weights)) if states is None else states)
        assert len(self.notes) == len(notes), self.notes
        for note, phrase in zip(self.notes, notes, strict=True):
            assert phrase in note


@pytest.fixture
def read(tmp_path):
    """Load a path or a DataFrame, or text or bytes as the contents of a file."""

    def load(source, name="chain.csv", **options):
        if isinstance(source, str | bytes):
            (tmp_path / name).unlink(missing_ok=True)  # to overwrite it would wait for the disk
            (tmp_path / name).write_bytes(source.encode() if isinstance(source, str) else source)
            source = tmp_path / name
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            chain = load_chain(source, **options)
        assert all(warning.category is ReadingNote for warning in caught)
        return Read(chain, [str(warning.message) for warning in caught])

    return load


@pytest.fixture
def refusal(read):
    """Return the message with which a source is refused."""

    def message(*source, **options):
        with pytest.raises(InputError) as caught:
            read(*source, **options)
        return str(caught.value)

    return message


@pytest.fixture
def rezipped():
    """Return an archive's bytes after a substitution in its members."""

    def substitute(path, pattern, replacement):
        result = io.BytesIO()
        with zipfile.ZipFile(path) as old, zipfile.ZipFile(result, "w") as new:
            assert any(re.search(pattern, old.read(name)) for name in old.namelist())
            for name in old.namelist():
                new.writestr(name, re.sub(pattern, replacement, old.read(name)))
        return result.getvalue()

    return substitute
