"""A file is either complete or untouched."""

import errno
import os

import pytest

from closedform import InputError
from crosscheck.output.atomic import check_outputs, replacing, write_text


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old.txt").write_text("old")
    return tmp_path / "old.txt"


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), InputError)],
)
def test_an_interrupted_write_leaves_only_the_old_file(old, fault, raised):
    def write():
        with replacing(old) as stream:
            stream.write(b"half")
            raise fault

    with pytest.raises(raised):
        write()
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]


def test_a_write_keeps_the_mode_and_goes_through_a_link(old):
    old.chmod(0o640)
    (link := old.with_name("link")).symlink_to(old)
    write_text(link, "μ")
    assert link.is_symlink()
    assert old.read_bytes() == "μ".encode()
    assert old.stat().st_mode & 0o777 == 0o640


def test_an_output_may_not_replace_an_input_under_any_name(old):
    os.link(old, hard := old.with_name("hard"))
    (soft := old.with_name("soft")).symlink_to(old)
    for alias in (old, hard, soft):
        with pytest.raises(InputError, match="also an input"):
            check_outputs([None, alias], [None, old])


def test_outputs_that_cannot_be_written(tmp_path):
    for outputs, cause in (
        ([tmp_path], "not a regular file"),
        ([tmp_path / "absent" / "a"], "no folder"),
        ([tmp_path / "a", tmp_path / "a"], "another output"),
    ):
        with pytest.raises(InputError, match=cause):
            check_outputs(outputs)
