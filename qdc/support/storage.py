"""Output files are written whole or not at all.

The bytes go to a draft beside the file, which is then renamed over it. A rename is atomic, so a
full disk or Ctrl-C leaves the old file as it was.
"""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from qdc.errors import InputError, brief
from qdc.support.display import printable
from qdc.support.progress import announce


def check_writable(file: Path) -> None:
    """Refuse a read-only file. A rename would replace it, since that needs only the folder."""
    with suppress(OSError):
        if file.is_file() and not (os.access(file, os.W_OK) and file.stat().st_mode & 0o222):
            raise InputError(
                f"{brief(str(file), 200)} is read-only; make it writable, or pick another name"
            )


@contextmanager
def whole_file(file: Path) -> Iterator[IO[bytes]]:
    """A stream that takes the file's place only once it has been written and flushed."""
    check_writable(file)
    try:
        if file.exists() and not file.is_file():  # A pipe or a device cannot be replaced.
            with file.open("wb") as stream:
                yield stream
            return
        real = file.resolve()  # Replace what a symbolic link points to, and not the link.
        draft = real.with_name(f".qdc-{secrets.token_hex(6)}.part")
        announce(f"writing {printable(file.name)}", draft=draft)
        try:
            with draft.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if real.exists():
                shutil.copymode(real, draft)
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:  # The reader has gone, as `head` does. That is no fault of the file.
        raise
    except OSError as error:
        raise InputError(
            f"cannot write {brief(str(file), 200)}: {error.strerror or error};"
            " check the folder and its free space"
        ) from None


def write_text(file: Path, pieces: Iterable[str]) -> None:
    """Write the pieces one after another in UTF-8, whole or not at all."""
    with whole_file(file) as stream:
        stream.writelines(piece.encode() for piece in pieces)
