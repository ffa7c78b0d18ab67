"""What qdc raises and warns with."""

import importlib
import warnings
from types import ModuleType


class InputError(ValueError):
    """The error that qdc raises for bad input, for input past a limit, or for a missing extra.

    It is a `ValueError`. Its message is one line that names the cause and the cure.

    Examples:
        >>> try:
        ...     qdc.compile([0.5, -0.5], [0.25, 0.5, 0.25])
        ... except qdc.InputError as error:
        ...     print("negative" in str(error))
        True
    """


class LimitError(InputError):
    """Input that is well formed, but past a stated limit."""


class TooWideError(LimitError):
    """No static circuit is narrow enough. `static` is the message without the --dynamic cure."""

    def __init__(self, static: str) -> None:
        super().__init__(f"{static}, or add --dynamic")
        self.static = static


class MissingExtraError(InputError, ImportError):
    """An optional package is not installed, or is broken."""


class QdcWarning(UserWarning):
    """A warning that the result is what was asked for, but probably not what was meant.

    Examples:
        >>> import warnings
        >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0)
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     result = program.run(shots=5)
        >>> caught[0].category is qdc.QdcWarning
        True
        >>> print(*str(caught[0].message).split("; "), sep="\\n")
        5 shots leave a sampling error near 0.24 in total variation
        an error of 0.1 takes about 30 shots
    """


def warn(message: str) -> None:
    """Issue a `QdcWarning`, at the line that called the caller of this function."""
    warnings.warn(message, QdcWarning, stacklevel=3)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # A broken package may raise anything.
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise MissingExtraError(
                f"{module} is not installed; run pip install '.[{extra}]' in qdc's checkout"
                f" to add the extra quantum-diffusion-compiler[{extra}]"
            ) from error
        raise MissingExtraError(
            f"{module} is installed, but importing it fails with {brief(error, 200)}; reinstall it"
        ) from error


def brief(value: object, length: int = 60) -> str:
    """A user's value as one line of at most `length` characters, to stand in a message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= length else text[: length - 3] + "..."
