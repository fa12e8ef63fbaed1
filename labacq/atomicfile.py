"""Write a file so that it is either complete or as it was before."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from labacq.errors import InputError, LabacqError


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block ends without an error."""
    try:
        given = Path(path)
        if given.exists() and not given.is_file():
            # A pipe or a device cannot be replaced, and has no old content to protect.
            with given.open("wb") as file:
                yield file
        else:
            with _replacing(Path(os.path.realpath(given))) as file:
                yield file
    except OSError as error:
        raise _explain(error, Path(path)) from None


def write_text(path: str | os.PathLike[str], text: str, encoding: str = "utf-8") -> None:
    """Write `text` atomically, with its line endings as they are."""
    with atomic_write(path) as file:
        file.write(text.encode(encoding, "replace"))


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """The path of an empty file, which replaces `path` once the block has filled and synced it."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise OSError(errno.EINVAL, "it is not a file")
        with _draft_of(Path(os.path.realpath(path))) as draft:
            draft.touch(exist_ok=False)
            yield draft
    except OSError as error:
        raise _explain(error, Path(path)) from None


def sync_folder(folder: Path) -> None:
    """Flush a folder, so that a new file in it survives a power cut. Not every system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    with _draft_of(target) as draft, draft.open("xb") as file:
        yield file
        if not file.closed:
            file.flush()
            os.fsync(file.fileno())


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise PermissionError(errno.EACCES, "the file is read-only")
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")
    try:
        yield draft
        with suppress(OSError):  # there is no old file, or its file system has no modes
            shutil.copymode(target, draft)
        draft.replace(target)
        sync_folder(target.parent)
    finally:
        with suppress(OSError):
            draft.unlink()


def _explain(error: OSError, path: Path) -> LabacqError:
    start = f'cannot write "{path}"'
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return LabacqError(f"{start}: the disk is full. Free some space or choose another disk.")
    if path.is_dir():
        return InputError(f"{start}: it is a folder. Give a file name.")
    if not path.parent.is_dir():
        return InputError(f'{start}: there is no folder "{path.parent}". Create it first.')
    if isinstance(error, PermissionError):
        return InputError(
            f"{start}: it is read-only, or open in another program. Close it or use another name."
        )
    return LabacqError(f"{start}: {error.strerror or error}.")
