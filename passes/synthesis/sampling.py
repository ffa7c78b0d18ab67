"""Choose the samplers with the fewest T gates for their error and their width.

`samplers.py` says what a sampler is. There are three choices:

- How many variables are expanded. One more doubles the ANDs and the work qubits, and halves the
  groups. The variables that matter most go first. With whether the groups are iterated, this is
  the *style*, and every style that is best at some width is offered.
- For each coin, how many further variables it reads. Its chance is averaged over the others.
- For each group, the length of its word. A T gate more halves the miss, on that group's mass.

The last two are made at a *price*, in T gates for each unit of error. That makes each independent
of all the others, and a ladder of prices gives samplers from coarse to fine.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial
from itertools import groupby, product, starmap
from operator import attrgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from qdc.arrays import Array, bits_for
from qdc.passes.synthesis import products, steering
from qdc.passes.synthesis.samplers import Sampler, Tossed, Word

MOST_VARIABLES = 16  # that a coin may read; the choices then take about a second
# Below this budget, even the longest words miss by too much.
FINEST = 2.0**-steering.LONGEST
_MOST_EXPANDED = 10  # variables, which take a thousand work qubits
_SPARE_DIGITS = 7  # A word may be so many T gates longer than one that misses by the budget.
_PROBE_DIGITS = 5  # One that is so many shorter tells how much of a coin's miss shows as error.
_LEAST_SHOWN = 0.01  # of a coin's miss, as the error, however much smoothing seems to hide
# The lightest branches are neglected, which saves their ANDs. Their error may be worth so many T
# gates at the price, and at most this share of the budget. Tuned.
_NEGLECTED_T, _MOST_NEGLECTED = 8, 0.4
_RUNGS = 2.0 ** np.arange(0, 12, 0.5)  # the prices, in T gates for the whole budget
_HOPELESS = 4  # budgets; a sampler that is predicted to err by more is not scored
_WORTH_WIDTH = 0.97  # A wider style must take less than this share of a narrower one's T gates.
_MOST_FOR_WIDTH = 4000  # T gates more than the widest style; beyond it, the gates are slow to write
_NEAR_BEST = 1.3  # times the fewest T gates of any style
_CLOSE = 0.08  # of the budget; a sampler within this leaves little to gain by a dearer one

# The error that coins with some chances would cause.
Error: TypeAlias = Callable[[Sequence[Array]], float]


class Wanted(NamedTuple):
    """What one coin should do. Bit j of a branch's number is variable j."""

    chances: Array  # of a 1, on each branch
    masses: Array  # what a miss on each branch counts for

    def pooled(self, variables: Sequence[int]) -> tuple["Wanted", Array]:
        """The coin if it reads only these variables, and for each branch its new number."""
        old = np.arange(len(self.masses))
        new = sum(((old >> v & 1) << place for place, v in enumerate(variables)), 0 * old)
        masses, heads = np.bincount(new, self.masses), np.bincount(new, self.masses * self.chances)
        return Wanted(np.divide(heads, masses, out=heads, where=masses > 0), masses), new

    def miss(self, chances: Array) -> float:
        """The mean by which these chances miss."""
        return float(self.masses @ np.abs(chances - self.chances))


class _Style(NamedTuple):
    """How many variables are expanded, and whether the groups are iterated."""

    expanded: int
    iterates: bool


class _Choice(NamedTuple):
    """How one coin is tossed."""

    t: int  # with any iterating
    work: int  # for its flags
    error: float  # as predicted
    reads: int  # how many variables
    shapes: tuple[int, ...]  # for each group, the place of its shape in the list


class _Coin:
    """The ways to toss one coin. It reads the first few of its `variables`."""

    def __init__(self, wanted: Wanted, variables: list[int], shown: float, budget: float) -> None:
        self._wanted, self.variables, self._shown, self._budget = wanted, variables, shown, budget
        self._shapes = steering.shapes(min(_digits(budget) + _SPARE_DIGITS, steering.LONGEST))
        self._t = np.array([shape.t for shape in self._shapes])
        self._pooled = cache(lambda reads: wanted.pooled(variables[:reads]))
        self._ways = cache(self._ways_for)
        self._misses = cache(self._misses_of)

    def cheapest(self, style: _Style, price: float, may_work: bool) -> _Choice:
        """The way of least T gates plus priced error. The style counts its own variables."""
        choices: list[tuple[float, _Choice]] = []
        for reads, averaging, misses in self._ways(style.expanded):
            groups, outer = misses.shape[1], reads - style.expanded
            work = max(0, outer - 1) if style.iterates else groups - outer - 1
            if choices and work > (2**_MOST_EXPANDED if may_work else 0):
                break
            t = self._t * (2 if outer else 1)
            if style.iterates and work:
                t[1:] += 2 * products.T_PER_AND  # The first shape does nothing, and is skipped.
            best = np.argmin(t[:, None] + price * misses, axis=0)
            error = math.hypot(averaging, misses[best, np.arange(groups)].sum())
            choice = _Choice(t[best].sum(), work, error, reads, tuple(best.tolist()))
            flags = 0 if style.iterates else products.T_PER_AND * work
            choices.append((choice.t + flags + price * error, choice))
        return min(choices)[1]

    def cares(self, expanded: int, neglected: float) -> Array:
        """The values of the expanded variables, but for the lightest, up to so much error."""
        masses = self._pooled(expanded)[0].masses
        order, cares = np.argsort(masses), np.ones(len(masses), bool)
        cares[order[self._shown * np.cumsum(masses[order]) <= neglected]] = False
        return cares

    def built(self, style: _Style, choice: _Choice, neglected: float) -> tuple[Tossed, Array]:
        """The words of a choice, and the chance that they give on each branch."""
        pooled, numbers = self._pooled(choice.reads)
        wanted = pooled.chances.reshape(len(choice.shapes), -1)
        inner, outer = np.split(np.array(self.variables[: choice.reads], int), [style.expanded])
        inner_masks, outer_masks, mirrored = _masks(inner), _masks(outer), len(outer) > 0
        to_terms, to_values = products.interpolation(self.cares(style.expanded, neglected))
        has_flags = mirrored and not style.iterates
        if has_flags:
            occupied = pooled.masses.reshape(wanted.shape).sum(axis=1) > 0
            to_flags, to_groups = products.interpolation(occupied)
        words, chances = [], np.zeros(wanted.shape)
        for group, shape in enumerate(map(self._shapes.__getitem__, choice.shapes)):
            if mirrored and shape == steering.COPY:
                continue
            places = np.arange(len(shape.segments))[:, None]
            flips = steering.nearest(shape, mirrored, wanted[group])[1] >> places & 1
            word = Word(shape, [inner_masks[terms > 0] for terms in flips @ to_terms % 2], group)
            words.append(
                word._replace(flag=outer_masks[to_flags[group] > 0]) if has_flags else word
            )
            steerings = ((flips @ to_values % 2).astype(int) << places).sum(axis=0)
            served = to_groups[group] > 0 if has_flags else group
            chances[served] = steering.chances(shape, mirrored)[steerings]
        return Tossed(words, outer.tolist()), chances.ravel()[numbers]

    def _ways_for(self, expanded: int) -> list[tuple[int, float, Array]]:
        """For each number of variables read: the error of averaging, and each shape's by group."""
        ways = []
        for reads in range(expanded, len(self.variables) + 1):
            pooled, numbers = self._pooled(reads)
            averaging = self._shown * self._wanted.miss(pooled.chances[numbers])
            if averaging <= _HOPELESS * self._budget:
                misses = self._misses(reads, reads > expanded)
                by_group = misses.reshape(len(misses), -1, 1 << expanded).sum(axis=2)
                ways.append((reads, averaging, by_group))
        return ways

    def _misses_of(self, reads: int, mirrored: bool) -> Array:
        """For each shape and branch, the error of the nearest chance."""
        (chances, masses), _ = self._pooled(reads)
        nearest = np.array([steering.nearest(s, mirrored, chances)[0] for s in self._shapes])
        return np.asarray(self._shown * masses * np.abs(nearest - chances))


class _Design(NamedTuple):
    """A sampler before its words are written, with what it is predicted to take."""

    work: int
    t: int
    error: float
    neglected: float
    choices: tuple[_Choice, ...]


class Sampling:
    """The search for samplers of a row of coins, within a budget.

    Args:
        controls: How many variables come before the coins.
        wanted: What each coin should do. It may read the controls alone, or the earlier coins too.
        budget: The most that `error` may be.
        error: What coins with some chances would cause. It may be far less than their misses.
        may_work: Whether work qubits are allowed.
    """

    def __init__(
        self, controls: int, wanted: Sequence[Wanted], budget: float, error: Error, may_work: bool
    ) -> None:
        self._controls, self._wanted, self._budget, self._error = controls, wanted, budget, error
        self._may_work = may_work
        self._floor = error([own.chances for own in wanted])
        self._spare = max(budget - self._floor, _CLOSE * budget)

    @property
    def fewest_t(self) -> float:
        """About the fewest T gates that will do, found without building any sampler."""
        return min((own.t for own in self._typical.values()), default=math.inf)

    def samplers(self) -> Iterator[tuple[Sampler, float]]:
        """Those within the budget, and their errors: for each useful style, from coarse to fine."""
        fewest = math.inf
        for style, typical in sorted(self._typical.items(), key=lambda pair: pair[1][:2]):
            if typical.t >= min(_WORTH_WIDTH * fewest, self.fewest_t + _MOST_FOR_WIDTH):
                continue
            fewest, least = typical.t, math.inf
            # A style that only saves width is seldom chosen, so every third rung will do.
            stride = 1 if typical.t <= _NEAR_BEST * self.fewest_t else 3
            for design in self._ladder(style, _HOPELESS * self._spare, stride):
                sampler = self._built(style, design)
                if (error := self._error(sampler.chances)) < least and error <= self._budget:
                    least = error
                    if self._may_work or not sampler.work:
                        yield sampler, error
                if error - self._floor <= _CLOSE * self._spare:
                    break

    @cached_property
    def _typical(self) -> dict[_Style, _Design]:
        """For each style, the first design that should fit the budget."""
        most = min(len(self._order), _MOST_EXPANDED if self._may_work else 1)
        styles = starmap(_Style, product(range(min(1, most), most + 1), (False, True)))
        firsts = ((style, next(self._ladder(style, self._spare), None)) for style in styles)
        return {style: own for style, own in firsts if own and own.work <= 2 << _MOST_EXPANDED}

    def _ladder(self, style: _Style, within: float, stride: int = 1) -> Iterator[_Design]:
        """The distinct designs at rising prices, from the first that should be within an error."""
        design = cache(partial(self._design, style))
        prices = (_RUNGS / self._spare).tolist()
        first = bisect_left(prices, True, key=lambda price: design(price).error <= within)
        runs = groupby(map(design, prices[first::stride]), key=attrgetter("choices"))
        return (next(run) for _, run in runs)

    def _design(self, style: _Style, price: float) -> _Design:
        coins = self._styled(style)
        choices = tuple(coin.cheapest(own, price, self._may_work) for coin, own in coins)
        neglected = min(_NEGLECTED_T / price, _MOST_NEGLECTED * self._spare)
        ands = max(0, *(int(coin.cares(m, neglected).sum()) - m - 1 for coin, (m, _) in coins))
        work = ands + max(choice.work for choice in choices)
        t = products.T_PER_AND * (ands if style.iterates else work) + sum(c.t for c in choices)
        return _Design(work, t, math.hypot(*(c.error for c in choices)), neglected, choices)

    def _built(self, style: _Style, design: _Design) -> Sampler:
        pairs = zip(self._styled(style), design.choices, strict=True)
        built = (coin.built(own, choice, design.neglected) for (coin, own), choice in pairs)
        coins, chances = zip(*built, strict=True)
        return Sampler(self._controls, coins, style.iterates, chances)

    def _styled(self, style: _Style) -> list[tuple[_Coin, _Style]]:
        """Each coin, and the style with only those expanded variables that come before it."""
        expanded = set(self._order[: style.expanded])
        counts = (len(expanded.intersection(coin.variables)) for coin in self._coins)
        return list(zip(self._coins, (_Style(m, style.iterates) for m in counts), strict=True))

    @cached_property
    def _coins(self) -> list[_Coin]:
        return [
            _Coin(own, [v for v in self._order if 1 << v < len(own.masses)], shown, self._spare)
            for own, shown in zip(self._wanted, self._shown, strict=True)
        ]

    @cached_property
    def _order(self) -> list[int]:
        """The variables that coins read, by the error that ignoring each alone would cause."""
        harms = np.zeros(bits_for(len(self._wanted[-1].masses)))
        for own, shown in zip(self._wanted, self._shown, strict=True):
            for variable in range(bits_for(len(own.masses))):
                chances, masses = (values.reshape(-1, 2, 1 << variable) for values in own)
                gaps = np.abs(chances[:, 0] - chances[:, 1])
                harms[variable] += shown * (gaps * masses.min(axis=1)).sum()
        return list(np.argsort(-harms, kind="stable").tolist())

    @cached_property
    def _shown(self) -> list[float]:
        """For each coin, the share of its miss that shows as error. Smoothing hides the rest."""
        probe = steering.shapes(max(1, _digits(self._budget) - _PROBE_DIGITS))[-1]
        shares = []
        for place, own in enumerate(self._wanted):
            chances = [other.chances for other in self._wanted]
            chances[place] = steering.nearest(probe, False, own.chances)[0]
            shown = math.sqrt(max(0, self._error(chances) ** 2 - self._floor**2))
            shares.append(max(_LEAST_SHOWN, shown / (own.miss(chances[place]) or 1)))
        return shares


def estimate(branches: Sequence[int], budget: float) -> float:
    """An optimistic count of the T gates of coins with so many branches that hold mass."""
    digits = max(1, _digits(budget) - _PROBE_DIGITS)
    return digits * len(branches) / 2 + math.sqrt(products.T_PER_AND * digits * sum(branches))


def _digits(budget: float) -> int:
    """The T gates of a word that misses by about so much."""
    return max(1, math.ceil(-math.log2(budget)))


def _masks(variables: Array) -> Array:
    """For each subset of these variables, the mask of its product."""
    masks = np.zeros(1, int)
    for variable in variables:
        masks = np.concatenate([masks, masks | 1 << variable])
    return masks
