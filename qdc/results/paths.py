"""Whole paths, held as a Markov chain.

A path has a cell at each *stop*: each record, and last the final state. A chain has some *states*
at each stop, and the chance of each pair of states at neighbouring stops. A state has one cell, but
may also stand for more, such as other qubits. So shots are a chain too, with a state for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.reference.smoother import Smoothed


class Link(NamedTuple):
    """For each pair of states at neighbouring stops: the first, the second, and their weight."""

    before: Array
    after: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Chain:
    """Paths along some axes.

    Attributes:
        axes: The grid's axes.
        cells: For each stop, a row of cells for each state.
        links: For each stop but the last, the link to the next. Its weights sum to 1.
    """

    axes: tuple[int, ...]
    cells: Sequence[Array]
    links: Sequence[Link]

    @classmethod
    def of_exact(cls, exact: Smoothed) -> "Chain":
        """From the reference's paths."""
        return cls(exact.axes, exact.cells, [Link(*link) for link in exact.links])

    @classmethod
    def of_paths(cls, axes: Sequence[int], paths: Array, weights: Array) -> "Chain":
        """From an array of cells by path, axis and stop, and a weight for each path."""
        each = np.arange(len(paths))
        links = [Link(each, each, weights / weights.sum())] * (paths.shape[2] - 1)
        return cls(tuple(axes), list(np.moveaxis(paths, 2, 0)), links)

    @classmethod
    def of_survivors(
        cls, axes: Sequence[int], cells: Sequence[Array], flows: Sequence[Link]
    ) -> "Chain":
        """From the mass that flows from stop to stop, of which flags reject some on the way.

        Going backwards, each flow keeps only the share that is accepted in the end.
        """
        links, accepted = [], np.bincount(flows[-1].after, flows[-1].weights)
        accepted = accepted / accepted.sum()
        for states, (before, after, mass) in zip(cells[-2::-1], flows[::-1], strict=True):
            weights = accepted[after] * mass / np.bincount(after, mass)[after]
            links.append(Link(before, after, weights))
            accepted = np.bincount(before, weights, len(states))
        return cls(tuple(axes), cells, links[::-1])

    def pairs(self, record: int) -> tuple[Array, Array, Array]:
        """Rows of cells at a record, rows of cells at the next stop, and each pair's weight."""
        before, after, weights = self.links[record]
        return self.cells[record][before], self.cells[record + 1][after], weights

    def drawn(self, count: int, random: np.random.Generator) -> Array:
        """So many random paths, as an array of cells by path, axis and stop."""
        check_size(count, len(self.axes), len(self.cells))
        paths, first = np.empty((count, len(self.axes), len(self.cells)), int), self.links[0]
        states = first.before[
            random.choice(len(first.before), count, p=first.weights / first.weights.sum())
        ]
        for stop, link in enumerate(self.links):
            paths[..., stop], states = self.cells[stop][states], _next_states(link, states, random)
        paths[..., -1] = self.cells[-1][states]
        return paths


def check_size(paths: int, axes: int, stops: int) -> None:
    """Refuse to hold so many paths, if they pass the limit."""
    cure = "take fewer shots or records, or run without shots"
    limits.check_cells([paths, axes, stops], "holding the paths", cure, limits.PATH_CELLS)


def _next_states(link: Link, states: Array, random: np.random.Generator) -> Array:
    order = np.argsort(link.before, kind="stable")
    first, end = np.searchsorted(link.before[order], [states, states + 1])
    sums = np.concatenate([[0], np.cumsum(link.weights[order])])
    points = sums[first] + random.random(len(states)) * (sums[end] - sums[first])
    # Rounding could pick a pair of the neighbouring state, so keep to the right one's.
    picked = (np.searchsorted(sums, points, "right") - 1).clip(first, end - 1)
    return np.asarray(link.after[order[picked]])
