"""Choose one option from each of several lists, where costs add and errors add."""

from typing import NamedTuple

import numpy as np

from qdc.arrays import Array

# Of the choices whose costs lie within about this share of each other, the closest is kept.
_RESOLUTION = 0.005


class Front(NamedTuple):
    """The choices that no other beats in both cost and error, from the cheapest to the closest."""

    costs: Array  # whole numbers
    errors: Array
    picks: Array  # For each choice, its option's place in each list.

    @classmethod
    def of_nothing(cls) -> "Front":
        """The one way to choose from no lists."""
        return cls(np.zeros(1, int), np.zeros(1), np.zeros((1, 0), int))

    def after(self, costs: Array, errors: Array, most_error: float) -> "Front":
        """The front with one more list of options, put first. One of them must be exact."""
        (options,) = np.nonzero(errors <= most_error)
        all_costs = np.add.outer(costs[options], self.costs).ravel()
        all_errors = np.add.outer(errors[options], self.errors).ravel()
        least = np.full(all_costs.max() + 1, np.inf)  # the least error at each cost
        np.minimum.at(least, all_costs, all_errors)
        places = np.zeros(len(least), int)
        (attaining,) = np.nonzero(all_errors == least[all_costs])
        places[all_costs[attaining]] = attaining
        cheaper = np.minimum.accumulate(np.concatenate([[np.inf], least[:-1]]))
        (kept,) = np.nonzero((least < cheaper) & (least <= most_error))
        bands = np.log1p(kept) // _RESOLUTION
        kept = kept[np.concatenate([bands[1:] != bands[:-1], [True]])]
        option, rest = np.divmod(places[kept], len(self.costs))
        picks = np.concatenate([options[option, None], self.picks[rest]], axis=1)
        return Front(kept, least[kept], picks)

    def within(self, error: float) -> int:
        """The place of the cheapest choice with at most this error, or else of the closest."""
        return min(int(np.count_nonzero(self.errors > error)), len(self.errors) - 1)
