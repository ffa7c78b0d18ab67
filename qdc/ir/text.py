"""Operations as text for people: the lines of a printed circuit, and of error messages."""

from qdc.ir.operations import (
    Add,
    Coin,
    Gate,
    Measure,
    Multiplexor,
    Operation,
    PhaseAdd,
    Prepare,
    Qubits,
)


def describe(op: Operation) -> str:
    """One line for an operation, such as `cp(0.785398) q[0, 2]`. Nothing parses it."""
    match op:
        case Gate():
            angles = f"({', '.join(f'{angle:.6g}' for angle in op.angles)})" if op.angles else ""
            guard = "" if op.condition is None else f"if c[{op.condition}]: "
            return f"{guard}{op.name}{angles} {_register(op.qubits)}"
        case Multiplexor():
            controls = _register(op.qubits[:-1])
            return f"multiplexed ry q[{op.target}], {op.cx} cx from {controls}"
        case Measure():
            return f"c[{op.bit}] = measure q[{op.qubit}]"
        case Coin():
            return f"coin q[{op.target}], biased by {_register(op.controls)}"
        case Prepare():
            return f"prepare {op.density} on {', '.join(map(_register, op.registers))}"
        case Add() | PhaseAdd():
            terms = [f"{w}*q[{qubit}]" for w, qubit in zip(op.weights, op.source, strict=True)]
            if op.constant or not terms:
                terms.append(str(op.constant))
            verb = "add" if isinstance(op, Add) else "add by phases"
            return f"{verb} {_register(op.target)} += {' + '.join(terms)}"
    return f"{type(op).__name__.lower()} {_register(op.qubits)}"


def _register(qubits: Qubits) -> str:
    return f"q[{', '.join(map(str, qubits))}]"
