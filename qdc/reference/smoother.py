"""The classical smoother: where the state was at each record, given all the updates.

It goes back over the filter's densities. By Bayes' rule, the mass in a cell after a step came from
each cell before it in proportion to what that cell sent. An update moves nothing, so going back
through it changes nothing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.model.statement import Statement
from qdc.model.steps.record import Recorded
from qdc.reference.fields import Field, folded
from qdc.reference.steps.base import ExactStep

_NEGLIGIBLE = 1e-19  # A pair of cells with less mass is left out. All of them are a rounding error.


class Smoothed(NamedTuple):
    """The exact paths, by their *stops*: each record, and last the final state.

    Attributes:
        axes: The axes that the cells lie along.
        cells: For each stop, a row for each cell that holds mass.
        links: For each stop but the last, three arrays: a place in its cells, a place in the next
            stop's, and the chance that a path has both.
    """

    axes: tuple[int, ...]
    cells: list[Array]
    links: list[tuple[Array, Array, Array]]


def smoothed(
    statement: Statement, steps: Sequence[ExactStep[Any]], fields: Sequence[Field]
) -> Smoothed:
    """From the filter's state, and its density after each step, all on the rings' first laps."""
    from scipy.sparse import coo_array, diags_array

    cells, masses = fields[-1].occupied
    # The chance of each pair of a cell here, in the rows, and a cell at the next stop.
    joint, stops, links, held = diags_array(masses).tocsr(), [cells], [], 0
    for step, before in zip(reversed(steps), reversed(fields[:-1]), strict=True):
        if isinstance(step.stated, Recorded):
            pairs, masses = joint.tocoo(), joint.sum(axis=1)
            kept = pairs.data > _NEGLIGIBLE
            links.append((pairs.row[kept], pairs.col[kept], pairs.data[kept]))
            joint, held = diags_array(masses).tocsr(), held + int(kept.sum())
            stops.append(cells)
            limits.check_cells([held], "the exact paths", "use a coarser grid, or fewer records")
        elif not step.stated.weighs:
            earlier, filtered = before.occupied
            sources, landings, shares = step.spread(earlier, before.axes)
            places = _places(folded(landings, before.axes, statement), cells)
            found = places >= 0
            sources, places, sent = (
                sources[found],
                places[found],
                (filtered[sources] * shares)[found],
            )
            came = sent / np.maximum(np.bincount(places, sent)[places], np.finfo(float).tiny)
            joint = coo_array((came, (sources, places)), (len(earlier), len(cells))).tocsr() @ joint
            matters = joint.sum(axis=1) > _NEGLIGIBLE
            joint, cells = joint[matters], earlier[matters]
    return Smoothed(fields[0].axes, stops[::-1], links[::-1])


def _places(rows: Array, cells: Array) -> Array:
    """Each row's place among the cells, or -1."""
    low, shape = cells.min(axis=0), np.ptp(cells, axis=0) + 1
    places = np.full(shape + 2, -1)  # with a rim, for the rows that lie off the box
    places[*(cells - low + 1).T] = np.arange(len(cells))
    return np.asarray(places[*np.clip(rows - low + 1, 0, shape + 1).T])
