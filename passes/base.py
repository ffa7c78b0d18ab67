"""What a pass is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TypeAlias

from qdc.ir import Circuit

Cost: TypeAlias = Callable[[Circuit], float]


def count_cx(circuit: Circuit) -> float:
    return circuit.cx


@dataclass(frozen=True)
class Context:
    budget: float = 0.0  # the total variation that is still unspent
    cost: Cost = count_cx


@dataclass(frozen=True)
class Rewrite:
    circuit: Circuit
    error: float = 0.0  # a bound on the total variation between the two circuits' readouts
    note: str = ""
    budgeted: bool = True  # False for a baseline, whose error counts but is not held to a budget


Pass: TypeAlias = Callable[[Circuit, Context], Rewrite]


def static_only(step: Pass) -> Pass:
    """Make a pass that moves gates leave dynamic circuits alone: it does not track conditions."""

    @wraps(step)
    def guarded(circuit: Circuit, context: Context) -> Rewrite:
        return Rewrite(circuit) if circuit.dynamic else step(circuit, context)

    return guarded
