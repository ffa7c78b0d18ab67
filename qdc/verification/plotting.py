"""`qdc.plot`: a track, or a comparison with the exact result, as a picture."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from qdc.errors import InputError
from qdc.reporting import density_pictures, pictures, track_pictures
from qdc.results.result import Result
from qdc.results.track import Track
from qdc.verification.verdict import Verdict, findings_of


def plot(
    found: Result | Verdict | Track,
    file: str | PathLike[str] | None = None,
    *,
    each_step: bool = False,
    steps: Sequence[int] | None = None,
    axes: Sequence[int | str] | int | str | None = None,
    truth: ArrayLike | None = None,
) -> "pictures.Figure":
    """Draw a track over time, or a result against the exact density.

    A track gets its error band, the measurements, and the classical filter's mean. For a result,
    one axis gives a histogram, two give heat maps, and more give a histogram of each marginal.

    Args:
        found: A track, a result, or a verdict, of which the worst result is drawn.
        file: Where to save the picture too. Its name ends in .png, .pdf, .svg, .jpg or .jpeg.
        each_step: Whether to show instead a track's density at each cycle, or the exact density
            after each step and then the result. Those panels have the first two of `axes`.
        steps: Show only these, in place of `each_step`. They count from 1, and 0 is the state.
        axes: The axes to show, by name or by number from 0. The default is all.
        truth: For a track over time, the true state, with a row for each cycle. NaN is left out.

    Returns:
        A Matplotlib figure. It is not known to pyplot, so no window opens.

    Raises:
        InputError: If there is nothing to draw, if an argument does not fit it, if Matplotlib
            is not installed, or if the file has another ending or cannot be written.

    Examples:
        >>> result = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0).run()
        >>> qdc.plot(result).get_suptitle()
        'numpy, no sampling'
    """
    subject = findings_of(found).worst if isinstance(found, Verdict) else found
    subject = getattr(subject, "metadata", {}).get("qdc", subject)  # from `qdc.stonesoup.track`
    is_history = each_step or steps is not None
    if truth is not None and (is_history or not isinstance(subject, Track)):
        raise InputError("the truth is drawn only on a track over time; leave it out")
    if isinstance(subject, Result):
        figure = density_pictures.against_exact(subject, each_step, steps, axes)
    elif not isinstance(subject, Track) or not len(subject):
        raise InputError("there is no result to plot; run or verify a program first")
    elif is_history:
        figure = track_pictures.densities(subject, steps, pictures.picked_axes(subject.names, axes))
    else:
        names = subject.names
        known = None if truth is None else track_pictures.checked_truth(truth, len(subject), names)
        figure = track_pictures.over_time(subject, known, pictures.picked_axes(names, axes))
    if file is not None:
        pictures.save(figure, Path(file))
    return figure
