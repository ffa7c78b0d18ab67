"""The planner's prices are estimates, so several pipelines run to the end, and the best is kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from qdc.errors import InputError, LimitError
from qdc.ir import Circuit, Equivalence
from qdc.ir.counts import cx_by_role
from qdc.ir.model import CellModel
from qdc.passes import manager
from qdc.passes.base import Memo, Pass, kept_by
from qdc.passes.gates.reuse import reuse_qubits
from qdc.passes.gates.truncation import truncate_phases
from qdc.passes.ledger import Ledger
from qdc.passes.manager import Budget
from qdc.passes.model.merging import can_pass_shears, merge_steps, merge_steps_past_shears
from qdc.passes.model.walk import substitute_walk
from qdc.passes.objective import Objective
from qdc.passes.options import Options
from qdc.passes.pipelines import pipeline, sparing
from qdc.passes.planning.folds import with_noise_on_rings
from qdc.passes.planning.plain import plain_circuit

_LOOSE = 1e-3  # up to this tolerance, truncation drops only a few phases
_MOSTLY_ADDER = 0.3  # of the CX
_PLANNER_SHARES = (0.6, 0.25)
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
    objective: Objective
    seeds: int = 1
    _memo: Memo = field(default_factory=dict)

    def best(self, passes: Sequence[Pass] | None = None) -> Outcome:
        """Of the options' own pipelines, or of `passes` alone."""
        most, tried = self.options.max_qubits, list[Outcome]()
        prices = _QUBIT_PRICES[self._reuses and not self.model.is_lone_diffusion :]
        for price in prices[: None if most and self.options.level >= 2 else 1]:
            rates = self.objective.rates
            priced = replace(
                self,
                objective=replace(self.objective, rates=rates._replace(qubits=price * rates.cx)),
            )
            tried += priced._outcomes() if passes is None else [priced._run(passes)]
            if fitting := [
                own for own in tried if own.circuit.width <= (most or own.circuit.width)
            ]:
                return min(fitting, key=lambda own: self.objective(own.circuit))
        cure = "raise it, or the tolerance" + ", or add --dynamic" * (
            not self.options.dynamic and self.model.has_state
        )
        least = min(own.circuit.width for own in tried)
        raise LimitError(
            f"no circuit was found within --max-qubits {most}, and the least that would do is"
            f" {least}; {cure}"
        )

    @property
    def _reuses(self) -> bool:
        """Whether spent qubits are reset. A long model then pays a few CX to stay narrow."""
        capped = self.options.max_qubits is not None
        return self.options.dynamic and (capped or not self.model.is_lone_diffusion)

    def _outcomes(self) -> Iterator[Outcome]:
        for listed in self._pipelines():
            yield (first := self._run(listed))
            # The planner cannot see what truncating a QFT adder would buy, so leave it some budget.
            adder = cx_by_role(first.circuit)["adder"] > _MOSTLY_ADDER * first.circuit.cx
            if adder and _truncates(listed) and self.options.tolerance > _LOOSE:
                yield from (self._run(sparing(listed, share)) for share in _PLANNER_SHARES)

    def _pipelines(self) -> Iterator[list[Pass]]:
        """For a lone diffusion, the adder that mixes both kinds is also tried as each alone."""
        options, lone = self.options, self.model.is_lone_diffusion
        adders = ["qft" if options.adder == "walk" else options.adder]
        if options.adder == "auto" and (lone or options.level < 2):
            adders = ["qft", "ripple", "auto"]
        reuse: list[Pass] = [reuse_qubits] * self._reuses
        for adder, seed in (
            (a, s) for a in adders for s in range(self.seeds if options.level >= 2 else 1)
        ):
            listed = pipeline(options.level, adder=adder, dynamic=options.dynamic, seed=seed)
            # A truncated adder lets its inputs interfere, and could not be verified on its own.
            listed = [
                p for p in listed if kept_by(p) >= self.keeps and (lone or p is not truncate_phases)
            ]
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
            self._memo[key], passes, self.budget, self.objective, self._memo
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
