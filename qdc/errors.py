"""What qdc raises and warns with."""

import importlib
import warnings
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the cure."""


class LimitError(InputError):
    """Input that is well formed, but past a stated limit."""


class TooWideError(LimitError):
    """No static circuit is narrow enough. `static` leaves out the cure of making it dynamic."""

    def __init__(self, static: str) -> None:
        super().__init__(f"{static}, or add --dynamic")
        self.static = static


class MissingExtraError(InputError, ImportError):
    """An optional package is not installed, or is broken."""


class QdcWarning(UserWarning):
    """The result is what was asked for, but probably not what was meant."""


def warn(message: str) -> None:
    warnings.warn(message, QdcWarning, stacklevel=3)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # a broken package may raise anything
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise MissingExtraError(
                f"{module} is not installed; run pip install '.[{extra}]' in qdc's checkout"
                f" to add the extra quantum-diffusion-compiler[{extra}]"
            ) from error
        raise MissingExtraError(
            f"{module} is installed, but importing it fails with {brief(error, 200)}; reinstall it"
        ) from error


def brief(value: object, length: int = 60) -> str:
    """A user's value, fit to stand in a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= length else text[: length - 3] + "..."
