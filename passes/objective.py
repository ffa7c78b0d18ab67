"""The one cost model. Plans and finished circuits are ranked by nothing else.

A whole circuit has a *cost*: its CX, depth or T gates. The search cannot wait for whole circuits,
so it adds up the `Resources` of parts, each at the objective's rate.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, replace
from operator import mul
from typing import NamedTuple, TypeAlias

from qdc.ir import Circuit, Gate, Multiplexor, Operation, counts

Cost: TypeAlias = Callable[[Circuit], float]

T_PER_ROTATION = 48  # at an error of about 2e-5
# For depth, `gates/spreading.py` runs a multiplexor's rotations side by side on ancillas.
_ANCILLAS = 8  # about how many can share one multiplexor
_FANOUT_LAYERS = 12  # that it takes to copy the target onto them, and to undo that
_DETOUR = 1.7  # extra CX for a CX between distant qubits, as measured on a heavy-hex lattice
_DEVICE_STARTS = 2  # fits from other seeds couple other pairs of qubits, and route differently
_TIE = 0.02  # what a CX counts for beside a layer
_T_TIE = 0.001  # and beside a T gate; a sampler has some twenty CX for each of those


class Resources(NamedTuple):
    """What a part of a circuit takes, counted or estimated. Parts add up."""

    cx: float = 0.0
    qubits: float = 0.0  # fresh ones
    t: float = 0.0  # once its rotations are synthesised
    depth: float = 0.0  # once its multiplexors are spread out
    detours: float = 0.0  # CX between qubits that would not be neighbours on a line
    phases: float = 0.0  # controlled phases, which take two of the CX each

    @classmethod
    def of(cls, ops: Iterable[Operation], qubits: int = 0) -> "Resources":
        """Of some operations, which take so many fresh qubits."""
        cx, t, detours, phases, clock = 0, 0, 0, 0, defaultdict[int, float](float)
        for op in ops:
            t += _t_gates(op)
            if not (op_cx := op.cx):
                continue
            on = op.qubits
            cx += op_cx
            phases += isinstance(op, Gate) and op.name == "cp"
            if max(on) - min(on) > 1:
                detours += op_cx
            # A one-qubit gate fuses with its neighbours, so each CX counts for two layers.
            layers = _chain_depth(op_cx) if isinstance(op, Multiplexor) else 2 * op_cx
            end = max([clock[qubit] for qubit in on]) + layers
            for qubit in on:
                clock[qubit] = end
        return cls(cx, qubits, t, max(clock.values(), default=0), detours, phases)

    @classmethod
    def of_rotations(cls, cx: float, qubits: float) -> "Resources":
        """For chains of rotations that are not written down yet."""
        return cls(cx, qubits, T_PER_ROTATION * cx, _chain_depth(cx))


def _chain_depth(cx: float) -> float:
    """Of a chain of rotations, run as it is or spread over extra qubits."""
    return min(2 * cx, 2 * cx / (_ANCILLAS + 1) + _FANOUT_LAYERS)


def _t_gates(op: Operation) -> int:
    if not isinstance(op, (Gate, Multiplexor)):
        return T_PER_ROTATION * op.cx
    t_gates, arbitrary_rotations = counts.eighth_turns(op)
    return t_gates + T_PER_ROTATION * arbitrary_rotations


def count_cx(circuit: Circuit) -> float:
    """The usual cost of a circuit: its CX gates."""
    return circuit.cx


def _depth(circuit: Circuit) -> float:
    layers = counts.depth(circuit) if circuit.lowered else Resources.of(circuit.ops).depth
    return layers + _TIE * circuit.cx


def _t_count(circuit: Circuit) -> float:
    return sum(map(_t_gates, circuit.ops)) + _T_TIE * circuit.cx


@dataclass(frozen=True)
class Objective:
    """`cost` ranks whole circuits. The search adds up parts, at `rates` for each resource."""

    cost: Cost
    rates: Resources
    _: KW_ONLY
    minimises: str = "cx"  # tells a technique what to build towards
    on_line: bool = False  # whether numerically fitted state preparation may couple only neighbours
    free_angle: bool = False  # whether a controlled phase of any angle is one gate
    spends_qubits: bool = False  # whether samplers may take work qubits, to save T gates
    starts: int = 1  # how many seeds are worth a plan each

    @classmethod
    def of(cls, cost: Cost) -> "Objective":
        """Any cost function as an objective. Its only rate is what one CX costs it."""
        if isinstance(cost, Objective):
            return cost
        empty, one_cx = Circuit(2, ()), Circuit(2, (Gate("cx", (0, 1)),))
        return cls(cost, Resources(cost(one_cx) - cost(empty)))

    @property
    def counts_cx_alone(self) -> bool:
        """Whether, of two loaders that are equally close, the one with fewer CX is the better."""
        return self.minimises == "cx" and not (self.on_line or self.free_angle)

    def __call__(self, circuit: Circuit) -> float:
        return self.cost(circuit)

    def with_qubits_at(self, price: float) -> "Objective":
        """The same, where a fresh qubit costs at least so many of the dearest kind of gate."""
        dearest = max(self.rates._replace(qubits=0))
        rates = self.rates._replace(qubits=max(self.rates.qubits, price * dearest))
        return replace(self, rates=rates)

    def price(self, resources: Resources) -> float:
        """What the search counts for a part."""
        return float(sum(map(mul, self.rates, resources)))


CX = Objective(count_cx, Resources(cx=1))


def searches(name: str) -> list[Objective]:
    """The objectives to plan by. Depths do not add up, so the plan of fewest CX competes too."""
    objective = OBJECTIVES[name]
    return [objective, Objective(objective.cost, CX.rates)] if name == "depth" else [objective]


def on_machine(cost: Cost, free_angle: bool, all_to_all: bool) -> list[Objective]:
    """For a machine's own `cost`. On sparse couplings, loaders are also fitted to a line."""
    rates = Resources(cx=1, phases=-free_angle)
    anywhere = Objective(cost, rates, free_angle=free_angle, starts=_DEVICE_STARTS)
    on_line = replace(anywhere, rates=rates._replace(detours=_DETOUR), on_line=True)
    return [replace(anywhere, starts=2 * _DEVICE_STARTS)] if all_to_all else [on_line, anywhere]


OBJECTIVES = {
    "cx": CX,
    "depth": Objective(_depth, Resources(cx=_TIE, depth=1), minimises="depth"),
    "t": Objective(_t_count, Resources(cx=_T_TIE, t=1), minimises="t"),
}
