import errno
import os
from pathlib import Path

import pytest

from labacq.atomicfile import atomic_write, write_text
from labacq.errors import InputError, LabacqError


def names():
    return sorted(path.name for path in Path().iterdir())


def test_the_old_file_stays_until_the_new_one_is_complete():
    Path("a.csv").write_bytes(b"old")
    with atomic_write("a.csv") as file:
        file.write(b"new")
        file.flush()
        assert Path("a.csv").read_bytes() == b"old"
    assert Path("a.csv").read_bytes() == b"new"
    assert names() == ["a.csv"]


@pytest.mark.parametrize(
    ("cause", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), LabacqError)],
)
def test_a_failure_leaves_the_old_file_and_no_litter(cause, seen):
    Path("a.csv").write_bytes(b"old")
    with pytest.raises(seen), atomic_write("a.csv") as file:
        file.write(b"half")
        raise cause
    assert Path("a.csv").read_bytes() == b"old"
    assert names() == ["a.csv"]


def test_bad_places_are_explained():
    Path("folder").mkdir()
    Path("kept").touch(0o444)
    for place, cause in [("folder", "is a folder"), ("no/a", "no folder"), ("kept", "read-only")]:
        with pytest.raises(InputError, match=cause):
            write_text(place, "text")


@pytest.mark.skipif(os.name == "nt", reason="POSIX links and modes")
def test_a_link_and_a_private_mode_are_kept():
    Path("real").touch(0o600)
    Path("link").symlink_to("real")
    write_text("link", "5 Ω\r\n")
    assert Path("link").is_symlink()
    assert Path("real").read_bytes() == b"5 \xce\xa9\r\n"
    assert Path("real").stat().st_mode & 0o777 == 0o600
