"""Stages that toss coins by a table of the cells that they read.

A *coin* is a fresh qubit, rotated so that its chance of 1 depends on some controls. Those are among
the qubits that hold the cells, which a `Reading` lists, and each of their values is a *branch*. An
exact coin takes a CX for each branch. A fitted one takes fewer, by missing on the branches that
hold little mass. Fits are slow, so a table is first offered unbuilt, at an optimistic estimate of
their cost, and is fitted only when the search asks. For few T gates, a `Sampler` tosses them all.

A candidate must be within the whole `budget`. Fits aim at the `allowance`, one stage's share of it.
"""

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product, starmap
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from qdc import limits
from qdc.arrays import Array, bits_for
from qdc.ir import Role
from qdc.ir.assembly import Assembly
from qdc.ir.model import ROUNDING
from qdc.ir.operations import Qubits
from qdc.ir.steps.reading import Reading
from qdc.passes.objective import Resources
from qdc.passes.scoring.base import Effect
from qdc.passes.steps.base import Candidate, Layout, Offer, Scoring, Settings, Stage
from qdc.passes.steps.experience import Experience
from qdc.passes.synthesis import coins, sampling
from qdc.passes.synthesis.bloch import Manner
from qdc.passes.synthesis.coins import Toss
from qdc.passes.synthesis.samplers import Sampler
from qdc.passes.synthesis.sampling import Sampling, Wanted

_BUILDS = 4  # tables that one stage may fit
_WIDE = 8  # controls, from which a fit takes seconds, so that estimates are trusted only once
_FEW_BRANCHES = 64  # up to so many, exact coins take no time to find
_MOST_INEXACT = 5  # independent coins that are fitted; each doubles the outcomes to score
_CX_PER_BRANCH = 0.25  # in the estimate, for each branch that holds mass
_LARGEST_ESTIMATE = 0.8  # of an exact coin's CX
_SEEDS_APART = 8  # so that the fits of two seeds share no start
_FINEST = 20  # a coin this many times within the allowance leaves nothing to gain by more gates
_TYPICAL = 5  # a fit this many times within the allowance tells what others will cost
_MOST_HIDDEN = 30  # times the allowance; smoothing hides no more of a coin's miss
_CLEARLY_BETTER = 0.9  # of the miss, for a dearer set of coins to be scored too
_CHANCE_ROUNDING = 1e-13  # what floating point can do to a coin's chance


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """The chances that some coins should have."""

    reading: Reading
    controls: Sequence[int]  # indices into the reading's qubits
    chances: Sequence[Array]  # for each coin and branch
    masses: Array  # what an error on each branch counts for
    exact: bool  # whether these chances carry out the step on every branch
    # If each coin is also controlled by those before it: on each of its branches, their chance.
    reached: Sequence[Array] = ()

    @property
    def kind(self) -> Hashable:
        """Tables of one kind cost about the same multiple of their estimates."""
        return type(self).__name__

    def masses_at(self, coin: int) -> Array:
        """What an error on each branch of one coin counts for."""
        if not self.reached:
            return self.masses
        return np.asarray((self.reached[coin].reshape(-1, len(self.masses)) * self.masses).ravel())

    def possible(self, coin: int) -> Array:
        """The branches of one coin that can occur, for some state."""
        return self.reached[coin] > 0 if self.reached else np.ones(len(self.masses), bool)


T = TypeVar("T", bound=Table)


@dataclass(frozen=True, eq=False, kw_only=True)
class Tossing(Candidate, Generic[T]):
    """The gates of a table's coins, or if it is not built, the estimate of a fit."""

    table: T
    error: float
    tosses: Sequence[Toss] = ()
    sampler: Sampler | None = None  # in place of the tosses


class _Coins(NamedTuple):
    """Gates for the first coins of a table, and the mean by which they miss their chances."""

    cx: int
    miss: float
    tosses: tuple[Toss, ...]

    def followed_by(self, later: "_Coins") -> "_Coins":
        return _Coins(self.cx + later.cx, self.miss + later.miss, self.tosses + later.tosses)


class Lookup(Stage[Any], Generic[T]):
    """A stage whose candidates are `Tossing`s. A subclass says which tables would serve."""

    def __init__(
        self,
        scoring: Scoring,
        settings: Settings,
        position: int,
        reads: Sequence[int],
        experience: Experience | None = None,
    ) -> None:
        super().__init__(scoring, settings, position)
        self._reads, self._builds = reads, 0
        self._experience = experience or Experience(1, scoring.budget)
        self._most_builds = 1 if self._experience.is_hasty else _BUILDS
        self._observed = (0.0, 0.0)  # the cost and the error that a fit has been seen to have
        self._known: dict[Reading, list[Tossing[T]]] = {}
        self._effects: dict[Tossing[T], Effect] = {}

    @abstractmethod
    def _tables(self, reading: Reading) -> Iterator[T]:
        """The tables that would carry out the step, or nearly."""

    @abstractmethod
    def _effect(self, table: T, chances: Sequence[Array]) -> Effect:
        """Of coins with these chances in place of the table's own."""

    def _after(self, table: T, layout: Layout) -> Layout:
        """The layout that a table's coins leave."""
        return layout

    def offers(self, layout: Layout) -> Iterator[Offer]:
        reading = Reading.of(self._reads, layout.held)
        if reading not in self._known:
            self._known[reading] = [
                c for table in self._tables(reading) for c in self._first(table)
            ]
        known, after = self._known[reading], dict[T, Layout]()
        if self._builds >= self._most_builds and not all(own.built for own in known):
            tables = [own.table for own in known if own.table.exact]
            known[:] = [own for own in known if own.built]
            known += [] if known else map(self._exact, tables[:1])
        for candidate in known:
            table = candidate.table
            if candidate.error > self.scoring.budget:
                continue
            if table not in after:
                after[table] = self._after(table, layout)
            # After a fit or two, no estimate is taken to be better than those really were.
            trusted_builds = 1 if len(table.controls) >= _WIDE else 2
            least_cost, least_error = 0.0, 0.0
            if not candidate.built:
                least_cost, least_error = self._experience.expected(table.kind, candidate.cost)
                if self._builds >= trusted_builds and not least_cost:
                    least_cost, least_error = self._observed
            yield Offer(candidate, max(candidate.error, least_error), after[table], least_cost)

    def build(self, candidate: Tossing[T], layout: Layout) -> None:
        """Fit each coin, and score the sets of coins from the closest on, until one fails."""
        table, allowance = candidate.table, self.scoring.allowance
        self._builds += not self._experience.lacks(table.kind)
        self._known[table.reading].remove(candidate)
        front = [_Coins(0, 0.0, ())]
        for coin, wanted in enumerate(table.chances):
            ways, masses = [coins.exactly(wanted, table.possible(coin))], table.masses_at(coin)
            if coin < _MOST_INEXACT or table.reached:
                ways += self._fits(wanted, masses)
            rated = (_Coins(w.cx, float(masses @ np.abs(w.chances - wanted)), (w,)) for w in ways)
            front = _front(starmap(_Coins.followed_by, product(front, _front(rated, 1))))
        built = []
        for _, miss, tosses in reversed(front):
            if miss > _MOST_HIDDEN * allowance:
                break
            if (found := self._built(table, tosses)).error > allowance:
                break
            built.append(found)
        built += self._sampled(table)
        self._known[table.reading] += built
        if typical := [(own.cost, own.error) for own in built if own.error <= allowance / _TYPICAL]:
            self._observed = min(typical)
        if not (known := [own for own in self._known[table.reading] if own.table is table]):
            self._known[table.reading].append(self._exact(table))
        costs = (own.cost for own in known if own.error <= self._experience.error)
        self._experience.note(table.kind, candidate.cost, min(costs, default=0))

    def trial(self, candidate: Tossing[T]) -> Hashable:
        return candidate.table.kind if self._experience.lacks(candidate.table.kind) else None

    def learn(self) -> bool:
        self._experience.conclude()
        return True

    def settle(self) -> bool:
        had_builds, self._builds = self._builds < self._most_builds, self._most_builds
        return had_builds

    def effect(self, candidate: Tossing[T]) -> Effect:
        if candidate not in self._effects:  # A search may certify many plans that share it.
            real = [coins.chances_of(t.ops(), bits_for(len(t.chances))) for t in candidate.tosses]
            real = candidate.sampler.simulated() if candidate.sampler else real
            self._effects[candidate] = self._rounded_effect(candidate.table, real)
        return self._effects[candidate]

    def _fits(self, wanted: Array, masses: Array) -> Iterator[Toss]:
        """Numerical fits give long chains of any angles, so they only serve to save CX."""
        enough, settings = self.scoring.allowance / _FINEST, self.settings
        if settings.objective.minimises != "cx":
            yield from coins.approximations(wanted, masses, enough, None)
            return
        manner = Manner(hasty=self._experience.is_hasty, free_angle=settings.objective.free_angle)
        for start in range(settings.effort.coin_starts):
            seed = _SEEDS_APART * settings.seed + start
            yield from coins.approximations(wanted, masses, enough, seed, manner)

    def _may_sample(self, table: T) -> bool:
        variables = len(table.controls) + len(table.chances)
        is_within_reach = (
            self.scoring.allowance >= sampling.FINEST and variables <= sampling.MOST_VARIABLES
        )
        return self.settings.objective.minimises == "t" and is_within_reach and bool(table.chances)

    def _sampled(self, table: T) -> Iterator[Tossing[T]]:
        """The table's samplers, if T gates are what counts."""
        if not self._may_sample(table):
            return

        def error(chances: Sequence[Array]) -> float:
            return self.forecast.error(self._rounded_effect(table, chances))

        objective, allowance = self.settings.objective, self.scoring.allowance
        wanted = [Wanted(own, table.masses_at(coin)) for coin, own in enumerate(table.chances)]
        search = Sampling(len(table.controls), wanted, allowance, error, objective.spends_qubits)
        for sampler, own_error in search.samplers():
            cost = objective.price(Resources(qubits=len(wanted) + sampler.work, t=sampler.t))
            yield Tossing(cost=cost, table=table, error=own_error, sampler=sampler)

    def _tossed(self, candidate: Tossing[T], assembly: Assembly, role: Role) -> Qubits:
        """Emit the coins, and give their qubits."""
        read = Reading.of(self._reads, assembly.held).qubits
        controls = [read[place] for place in candidate.table.controls]
        targets = assembly.fresh(len(candidate.table.chances))
        if sampler := candidate.sampler:
            qubits = [*controls, *targets, *assembly.fresh(sampler.work)]
            assembly.append(sampler.gates(qubits), role, self.number)
            return targets
        for target, toss in zip(targets, candidate.tosses, strict=True):
            assembly.append((op.on([*controls, target]) for op in toss.ops()), role, self.number)
            if candidate.table.reached:
                controls.append(target)
        return targets

    def _masses(self, reading: Reading, controls: Sequence[int]) -> Array | None:
        """What each branch counts for in the result, or None if the table would be too large."""
        if 1 << len(controls) > limits.TABLE_CELLS:
            return None
        forecast, moduli = self.forecast, self.model.moduli
        if (weights := forecast.weights(self.position, reading.axes)) is None:
            return np.full(1 << len(controls), 0.5 ** len(controls))
        held = weights.masses
        if not self.model.steps[self.position].weighs:
            # Mass that has overflowed is lost already. Only a flag can make that worse, by
            # accepting it, so a flag is fitted to where it lands too.
            held = held * reading.holds(weights.cells, moduli)
        branches = np.broadcast_to(reading.branches(weights.cells, moduli, controls), held.shape)
        masses = np.bincount(branches.ravel(), held.ravel(), 1 << len(controls))
        return masses if masses.any() else masses + 1 / len(masses)

    def _first(self, table: T) -> Iterator[Tossing[T]]:
        """The exact coins, and an estimate for fitted ones if those might be cheaper.

        A long model weighs thousands of tables, so there even the exact coins of a wide one wait.
        """
        if self._experience.is_wanted and table.chances and len(table.chances[-1]) > _FEW_BRANCHES:
            error = self.forecast.error(self._rounded_effect(table, table.chances))
            cost = self._estimate(table, map(len, table.chances))
            yield Tossing(cost=cost, built=False, table=table, error=error)
            return
        yield (exact := self._exact(table))
        if (cost := self._estimate(table, (toss.cx for toss in exact.tosses))) < exact.cost:
            yield Tossing(cost=cost, built=False, table=table, error=exact.error)

    def _estimate(self, table: T, exact_cx: Iterable[int]) -> float:
        # Each coin's branches, once the lightest, up to half the allowance, are given up.
        masses = map(table.masses_at, range(len(table.chances)))
        heavy = [(np.cumsum(np.sort(own)) > self.scoring.allowance / 2).sum() for own in masses]
        estimate = 0.0
        for branches, cx in zip(heavy, exact_cx, strict=True):
            fitted = max(len(table.controls), _CX_PER_BRANCH * branches)
            estimate += min(cx, fitted, max(1, _LARGEST_ESTIMATE * cx))
        resources = Resources.of_rotations(estimate, len(table.chances))
        if self._may_sample(table):
            t = sampling.estimate(heavy, self.scoring.allowance)
            resources = resources._replace(t=min(resources.t, t))
        return self.settings.objective.price(resources)

    def _exact(self, table: T) -> Tossing[T]:
        tosses = [
            coins.exactly(wanted, table.possible(coin), elsewhere=False)
            for coin, wanted in enumerate(table.chances)
        ]
        return self._built(table, tosses)

    def _built(self, table: T, tosses: Sequence[Toss]) -> Tossing[T]:
        resources = Resources.of_rotations(sum(toss.cx for toss in tosses), len(tosses))
        if self._may_sample(table):  # Samplers compete, so the count must be as good as theirs.
            resources = resources._replace(t=sum(Resources.of(toss.ops()).t for toss in tosses))
        effect = self._rounded_effect(table, [toss.chances for toss in tosses])
        error = self.forecast.error(effect)
        cost = self.settings.objective.price(resources)
        return Tossing(cost=cost, table=table, error=error, tosses=tosses)

    def _rounded_effect(self, table: T, chances: Sequence[Array]) -> Effect:
        """The effect of coins with these chances, or None if that is only a rounding error."""
        # Where a branch cannot occur, any chance is the right one.
        pairs = [
            (real, np.where(table.possible(coin), table.chances[coin], real))
            for coin, real in enumerate(chances)
        ]
        misses = [np.abs(real - wanted).max() for real, wanted in pairs]
        # Updates magnify a miss by at most the inverse of their acceptance.
        harmless = _CHANCE_ROUNDING * self.model.acceptance
        if table.exact and max(misses, default=0) <= harmless:
            return None
        # Chances of exactly 0 or 1 are kept so, or the forecast would have to follow both outcomes.
        tidied = [
            wanted if miss <= harmless else real
            for (real, wanted), miss in zip(pairs, misses, strict=True)
        ]
        effect = self._effect(table, tidied)
        # A rounding error that updates might magnify is scored, and charged only if they do.
        if table.exact and max(misses) <= _CHANCE_ROUNDING:
            return effect if self.forecast.error(effect) > ROUNDING else None
        return effect


def _front(options: Iterable[_Coins], better: float = _CLEARLY_BETTER) -> list[_Coins]:
    """Cheapest first, each with less than the share `better` of the miss of the one before."""
    kept: list[_Coins] = []
    for option in sorted(options, key=itemgetter(0, 1)):
        if not kept or option.miss < better * kept[-1].miss:
            kept.append(option)
    return kept
