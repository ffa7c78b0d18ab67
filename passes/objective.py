"""The one cost model. Nothing else in the compiler decides which of two circuits is cheaper."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from qdc.ir import Circuit, Gate, Operation

Cost: TypeAlias = Callable[[Circuit], float]


class Resources(NamedTuple):
    """What a part of a circuit takes, counted or estimated. Parts add up."""

    cx: float = 0.0
    qubits: float = 0.0  # fresh ones

    @classmethod
    def of(cls, ops: Iterable[Operation], qubits: int = 0) -> "Resources":
        return cls(sum(op.cx for op in ops), qubits)


def count_cx(circuit: Circuit) -> float:
    return circuit.cx


@dataclass(frozen=True)
class Objective:
    """`cost` ranks whole circuits. The search adds up parts, at `rates` for each resource."""

    cost: Cost
    rates: Resources

    @classmethod
    def of(cls, cost: Cost) -> "Objective":
        """Any cost function as an objective. Its rates are what one more gate costs it."""
        if isinstance(cost, Objective):
            return cost
        empty, one_cx = Circuit(2, ()), Circuit(2, (Gate("cx", (0, 1)),))
        return cls(cost, Resources(cost(one_cx) - cost(empty)))

    def __call__(self, circuit: Circuit) -> float:
        return self.cost(circuit)

    def price(self, resources: Resources) -> float:
        return sum(rate * amount for rate, amount in zip(self.rates, resources, strict=True))


CX = Objective(count_cx, Resources(cx=1))
