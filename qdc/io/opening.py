"""Opening users' files: within a size limit, and with errors that name the file."""

import json
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qdc import limits
from qdc.errors import InputError, LimitError, QdcWarning, brief
from qdc.io.spelling import decode_text


@contextmanager
def reading(file: Path) -> Iterator[None]:
    """Turn whatever goes wrong into an `InputError` that names the file."""
    name = brief(str(file), 200)
    try:
        with warnings.catch_warnings():
            for noisy in (RuntimeWarning, DeprecationWarning, SyntaxWarning):
                warnings.simplefilter("ignore", noisy)
            yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        # A Windows path is the likely cause if the name has a backslash, or a control character:
        # between double quotes, Python and TOML read the `\t` of `data\table` as a tab.
        has_backslash = os.sep == "/" and "\\" in str(file)
        is_windows_path = has_backslash or not str(file).isprintable()
        cure = "write its path with /" if is_windows_path else "check the path"
        raise InputError(f"cannot open {name}: {error.strerror}; {cure}") from None
    except UnicodeEncodeError as error:
        raise unspellable(error) from None
    except (MemoryError, QdcWarning):
        raise
    except Exception as error:  # The libraries' readers raise every kind on a damaged file.
        cause = brief(error, 120)
        raise InputError(
            f"{name} is damaged or of another format: {cause}; save it again"
        ) from None


def unspellable(error: UnicodeEncodeError) -> InputError:
    """The refusal for a file's name with letters that the system's locale lacks."""
    return InputError(
        f"the name {brief(error.object, 200)} has letters that this locale's encoding,"
        f" {error.encoding}, lacks; set the variable PYTHONUTF8=1, or rename the file"
    )


def check_size(size: int, limit: int) -> None:
    """Raise `LimitError` if a file's `size` passes the `limit`. Both are in bytes."""
    if size > limit:
        raise LimitError(
            f"the file is larger than the limit of {limit >> 20} MiB for its format;"
            " use .npy, or a coarser grid"
        )


def read_text(file: Path, limit: int = limits.TEXT_TABLE_BYTES) -> str:
    """A file's text, up to `limit` bytes. It is read in pieces, to refuse an endless stream."""
    data = bytearray()
    check_size(file.stat().st_size, limit)
    with file.open("rb") as stream:
        while piece := stream.read(2**20):
            data += piece
            check_size(len(data), limit)
    return decode_text(bytes(data))


def parse_json(text: str) -> Any:
    """The value of a JSON text. Raises `InputError`, naming the line, if it is malformed."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not JSON: {error.msg}; mend it") from None
