"""Other people's files, which are kept beside the checkout and not in it."""

from pathlib import Path

import pytest
from scipy import sparse

DATA = Path(__file__).parents[4] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="there is no ../shared/data")


def printed(value, figures=12):
    """Return `value` with the tolerance of its last significant figure."""
    return pytest.approx(value, rel=5 * 10.0**-figures, abs=0)


@pytest.mark.parametrize(
    ("name", "options", "size", "largest", "notes"),
    [
        ("msmbuilder_tProb.mtx", {}, 100, printed(0.0783681028614), []),
        ("msmbuilder_tCounts.mtx", {"counts": True}, 100, printed(0.07849, 4), []),
        ("deeptime_double_well.npz", {}, 100, printed(0.0460356536062), []),
        ("gpcca_count.txt", {}, 42, printed(0.0883562102017), ["as counts"]),
        ("msmbuilder_mat_1.dat", {}, 11, printed(0.961538461538), ["remarks", "transposed"]),
        ("credit_JLT.csv", {}, 8, 1, ["rescaled", "7 states are transient"]),
        (
            "credit_JLT.csv",
            {"largest_class": True},
            7,
            printed(0.260516071675),
            ["rescaled", "dropped 1 state: 7"],
        ),
    ],
)
def test_a_real_chain(read, name, options, size, largest, notes):
    found = read(DATA / name, **options)
    assert len(found.chain) == size
    assert found.chain.stationary.max() == largest
    assert all(phrase in note for note, phrase in zip(found.notes, notes, strict=True))


@pytest.mark.parametrize(
    ("name", "smallest"),
    [("msmbuilder_tProb.mtx", 1.99518762123e-05), ("deeptime_double_well.npz", 2.69350240313e-11)],
)
def test_the_rarest_state(read, name, smallest):
    assert read(DATA / name).chain.stationary.min() == printed(smallest)


def test_labels_spelled_out_and_blank_cells(read):
    found = read(DATA / "usgs_dunex.csv")
    assert len(found.chain) == 9
    assert found.chain.transient == found.chain.states[:4] == ("NS", "Beach", "Dune", "Veg. Dune")
    assert "labels differ" in found.notes[0]
    assert "4 states are transient" in found.notes[1]


def test_storm_stays_sparse(read):
    chain = read(DATA / "storm_leader4_8.tra").chain
    assert len(chain) == 12_400
    assert sparse.issparse(chain.matrix)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("msmbuilder_tCounts.mtx", "--counts"),
        ("prism_dice_exact.tra", "6 closed classes"),
        ("prism_poll2_ctmc.tra", "these are the rates"),
        ("credit_sp_1981-2016.csv", "not one square table"),
    ],
)
def test_a_real_file_that_is_no_chain(refusal, name, cause):
    assert cause in refusal(DATA / name)
