"""`qdc.plot`: a comparison with the exact result, as a picture."""

from os import PathLike
from pathlib import Path

from qdc.errors import InputError
from qdc.reporting import pictures
from qdc.results.result import Result
from qdc.verification.verdict import Verdict, findings_of


def plot(
    found: Result | Verdict, file: str | PathLike[str] | None = None, *, each_step: bool = False
) -> "pictures.Figure":
    """Draw a result against the exact density.

    One axis gives a histogram, two give heat maps, and more give a histogram of each marginal.

    Args:
        found: A result, or a verdict, of which the result farthest from the exact one is drawn.
        file: Where to save the picture too. Its name ends in .png, .pdf, .svg, .jpg or .jpeg.
        each_step: Whether to show instead the exact density after each step, and then the result.

    Returns:
        A Matplotlib figure. It is not known to pyplot, so no window opens.

    Raises:
        InputError: If there is no result to draw, if Matplotlib is not installed, or if the file
            has another ending or cannot be written.

    Example:
        >>> result = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0).run()
        >>> qdc.plot(result).get_suptitle()
        'numpy, no sampling'
    """
    result = findings_of(found).worst if isinstance(found, Verdict) else found
    if not isinstance(result, Result):
        raise InputError("there is no result to plot; run or verify a program first")
    figure = pictures.against_exact(result, each_step)
    if file is not None:
        pictures.save(figure, Path(file))
    return figure
