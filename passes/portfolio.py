"""The planner's prices are estimates, so several pipelines run to the end, and the best is kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import NamedTuple

from qdc.errors import InputError, LimitError, TooWideError
from qdc.ir import Circuit, Equivalence
from qdc.ir.counts import cx_by_role
from qdc.ir.graph import components
from qdc.ir.model import CellModel
from qdc.passes import manager
from qdc.passes.base import Memo, Pass, kept_by
from qdc.passes.gates.reuse import reuse_qubits
from qdc.passes.gates.spreading import spread_multiplexors
from qdc.passes.gates.truncation import truncate_phases
from qdc.passes.ledger import Ledger
from qdc.passes.manager import Budget
from qdc.passes.model.merging import can_pass_shears, merge_steps, merge_steps_past_shears
from qdc.passes.model.walk import substitute_walk
from qdc.passes.objective import Objective
from qdc.passes.options import Options
from qdc.passes.pipelines import pipeline, with_keywords
from qdc.passes.planning.choose import choose_loaders
from qdc.passes.planning.folds import with_noise_on_rings
from qdc.passes.planning.plain import plain_circuit

_LOOSE = 1e-3  # up to this tolerance, truncation drops only a few phases
_MOSTLY_ADDER = 0.3  # of the CX
_PLANNER_SHARES = (0.6, 0.25)
_T_SHARES = (0.85, 0.5)  # the rest is for synthesis, where halving the error costs 3 T a rotation
_WIDEST_WHOLE = 22  # qubits; approximate Fourier adders can be verified only in one piece
_QUBIT_PRICES = (0, 2, 6, 20, 1e4)  # in CX, in turn, until a circuit is narrow enough


class Outcome(NamedTuple):
    circuit: Circuit
    ledger: Ledger


@dataclass(frozen=True)
class Portfolio:
    model: CellModel
    keeps: Equivalence
    options: Options
    budget: Budget
    objectives: Sequence[Objective]  # the search tries each; all have the same `cost`
    seeds: int = 1
    _memo: Memo = field(default_factory=dict)

    def best(self, passes: Sequence[Pass] | None = None) -> Outcome:
        """Of the options' own pipelines, or of `passes` alone."""
        most, tried = self.options.max_qubits, list[Outcome]()
        prices = _QUBIT_PRICES[self._reuses and not self.model.is_lone_diffusion :]
        for price in prices[: None if most and self.options.level >= 2 else 1]:
            for own in self.objectives:
                rates = own.rates._replace(qubits=price * max(own.rates))
                priced = replace(self, objectives=[replace(own, rates=rates)])
                tried += priced._outcomes() if passes is None else [priced._run(passes)]
            if fitting := [
                own for own in tried if own.circuit.width <= (most or own.circuit.width)
            ]:
                return min(fitting, key=lambda own: self.objectives[0](own.circuit))
        least = min(own.circuit.width for own in tried)
        message = (
            f"no circuit was found within --max-qubits {most}, and the least that would do is"
            f" {least}; raise it, or the tolerance"
        )
        if self.options.dynamic or not self.model.has_state:
            raise LimitError(message)
        raise TooWideError(message)

    @property
    def _reuses(self) -> bool:
        """Whether spent qubits are reset. A long model then pays a few CX to stay narrow."""
        capped = self.options.max_qubits is not None
        return self.options.dynamic and (capped or not self.model.is_lone_diffusion)

    def _outcomes(self) -> Iterator[Outcome]:
        if self.options.minimise == "t":
            yield from self._clifford_t_outcomes()
            return
        for listed in self._pipelines(self._adders()):
            yield (first := self._run(listed))
            # The planner cannot see what truncating a QFT adder would buy, so leave it some budget.
            adder = cx_by_role(first.circuit)["adder"] > _MOSTLY_ADDER * first.circuit.cx
            if adder and _truncates(listed) and self.options.tolerance > _LOOSE:
                for share in _PLANNER_SHARES:
                    yield self._run(with_keywords(listed, choose_loaders, share=share))

    def _clifford_t_outcomes(self) -> Iterator[Outcome]:
        """The ripple adder has no rotation, so it is always tried."""
        fourier = self.options.adder != "ripple" and self.model.is_lone_diffusion
        for adder in ("ripple", "qft")[: 1 + fourier]:
            for listed, share in product(self._pipelines([adder]), _T_SHARES):
                kept = [step for step in listed if step is not truncate_phases]
                found = self._run(with_keywords(kept, choose_loaders, share=share))
                if adder == "ripple" or max(map(len, components(found.circuit))) <= _WIDEST_WHOLE:
                    yield found

    def _adders(self) -> list[str]:
        """For a lone diffusion, the adder that mixes both kinds is also tried as each alone."""
        options = self.options
        if options.adder == "auto" and (self.model.is_lone_diffusion or options.level < 2):
            return ["qft", "ripple", "auto"]
        return ["qft" if options.adder == "walk" else options.adder]

    def _pipelines(self, adders: list[str]) -> Iterator[list[Pass]]:
        options, lone = self.options, self.model.is_lone_diffusion
        reuse: list[Pass] = [reuse_qubits] * self._reuses
        seeds = range(self.seeds if options.level >= 2 else 1)
        # The thorough search is not sure to find all that the quick one does.
        for level, adder, seed in product({min(options.level, 2), options.level}, adders, seeds):
            listed = pipeline(
                level, adder=adder, dynamic=options.dynamic, seed=seed, minimise=options.minimise
            )
            # A truncated adder lets its inputs interfere, and could not be verified on its own.
            apart = not lone or options.minimise == "depth"
            listed = [
                p
                for p in listed
                if kept_by(p) >= self.keeps and not (apart and p is truncate_phases)
            ]
            listed = with_keywords(listed, spread_multiplexors, max_qubits=options.max_qubits)
            yield from ([*merging, *listed, *reuse] for merging in self._mergings())

    def _mergings(self) -> Iterator[list[Pass]]:
        if self.options.level < 2 or self.model.is_lone_diffusion:
            yield []
            return
        yield [merge_steps]
        # One noise for many steps takes a wide register, where reuse would keep the circuit narrow.
        if not self.options.dynamic and can_pass_shears(self.model):
            yield [merge_steps_past_shears]

    def _run(self, passes: Sequence[Pass]) -> Outcome:
        if (key := "plain") not in self._memo:
            model = with_noise_on_rings(self.model, as_drawn=self.options.level < 2)
            self._memo[key] = plain_circuit(model, self.keeps)
        if self.options.adder == "walk":
            passes = [
                partial(substitute_walk, original=self.model, steps=self.options.steps),
                *passes,
            ]
        circuit, ledger = manager.run(
            self._memo[key], passes, self.budget, self.objectives[0], self._memo
        )
        if not circuit.lowered:
            raise InputError(
                "the passes left high operations in the circuit; keep the pass 'lower'"
            )
        # Nothing can observe the phase of a circuit that measures.
        return Outcome(replace(circuit, phase=0.0) if circuit.measured else circuit, ledger)


def _truncates(passes: Sequence[Pass]) -> bool:
    adders = {getattr(own, "keywords", {}).get("adder") for own in passes}
    return truncate_phases in passes and "qft" in adders
