"""The IR as JSON values. Readers trust nothing: they raise `ValueError` or `TypeError`."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.ir.circuit import Circuit, Readout
from qdc.ir.densities import Dense, Density, Factor, Gaussian
from qdc.ir.operations import Gate, Measure, Multiplexor, Operation
from qdc.ir.text import describe

T = TypeVar("T")


def typed(kind: type[T], value: Any) -> T:
    if type(value) is not kind:
        raise TypeError(f"expected {kind.__name__}, found {brief(value)}")
    return value


def integer(value: Any) -> int:
    if abs(typed(int, value)) >= 2**48:
        raise ValueError(f"{brief(value)} is out of range")
    return int(value)


def number(value: Any) -> float:
    if type(value) not in (int, float) or not abs(value) <= np.finfo(float).max.item():
        raise ValueError(f"expected a finite number, found {brief(value)}")
    return float(value)


def each(read: Callable[[Any], T], values: Any) -> tuple[T, ...]:
    return tuple(map(read, typed(list, values)))


def _array(values: Any) -> Array:
    return np.array(each(number, values), float)


def _indices(values: Any) -> tuple[int, ...]:
    indices = each(integer, values)
    if not all(0 <= index < limits.QUBITS for index in indices):
        raise ValueError(f"an index in {brief(indices)} is out of range")
    return indices


def write_density(density: Density) -> list[dict[str, Any]]:
    def values(factor: Factor) -> dict[str, Any]:
        if isinstance(factor, Dense):
            return {"kind": "dense", "masses": factor.masses.ravel().tolist()}
        return {
            "kind": "gaussian",
            "mean": factor.mean.tolist(),
            "cov": factor.cov.ravel().tolist(),
        }

    return [{"axes": list(f.axes), "shape": list(f.shape), **values(f)} for f in density.factors]


def read_density(saved: Any) -> Density:
    factors = each(_read_factor, saved)
    axes = sorted(axis for factor in factors for axis in factor.axes)
    if not axes or axes != list(range(len(axes))):
        raise ValueError(f"a density's factors cover the axes {brief(axes)}")
    limits.check_axes(Density(factors).shape, "a density")
    return Density(factors)


def _read_factor(saved: Any) -> Factor:
    axes, shape = _indices(saved["axes"]), each(integer, saved["shape"])
    if len(axes) != len(shape) or min(shape) < 1 or list(axes) != sorted(axes):
        raise ValueError(f"a factor has the axes {brief(axes)} and the shape {brief(shape)}")
    if saved["kind"] == "gaussian":
        cov = _array(saved["cov"]).reshape(len(axes), len(axes))
        mean = _array(saved["mean"]).reshape(len(axes))
        if np.abs(cov).max() > 1e30 or np.abs(mean).max() > 1e15 or (cov != cov.T).any():
            raise ValueError("a Gaussian's mean or covariance is out of range")
        if np.linalg.eigvalsh(cov).min() < 1e-30:
            raise ValueError("a Gaussian's covariance is not positive definite")
        return Gaussian(axes, shape, mean, cov)
    if saved["kind"] != "dense":
        raise ValueError(f"{brief(saved['kind'])} is no kind of factor")
    masses = _array(saved["masses"]).reshape(shape)
    if not 0 <= masses.min() <= masses.max() <= 1 or not math.isclose(masses.sum(), 1):
        raise ValueError("a factor's masses are not probabilities")
    return Dense(axes, masses)


def _write_operation(op: Operation) -> dict[str, Any]:
    """Every key is spelled out, so that no change to the IR's classes can change a file."""
    values: dict[str, Any]
    match op:
        case Gate():
            values = {"op": "gate", "name": op.name, "qubits": op.qubits, "angles": op.angles}
        case Multiplexor():
            values = {"op": "multiplexor", "target": op.target}
            values |= {"controls": op.controls.tolist(), "angles": op.angles.tolist()}
        case Measure():
            values = {"op": "measure", "qubit": op.qubit, "bit": op.bit}
        case _:
            raise InputError(f"'{describe(op)}' is not a gate; run the pass 'lower' first")
    values["role"] = op.role
    if isinstance(op, Gate) and op.condition is not None:
        values["condition"] = op.condition
    return values


def _read_operation(saved: Any) -> Operation:
    role: Any = typed(str, saved["role"])
    match saved["op"]:
        case "gate":
            name, angles = typed(str, saved["name"]), each(number, saved["angles"])
            condition = integer(saved["condition"]) if "condition" in saved else None
            return Gate(name, _indices(saved["qubits"]), angles, role=role, condition=condition)
        case "multiplexor":
            controls, turns = np.array(_indices(saved["controls"]), int), _array(saved["angles"])
            return Multiplexor(integer(saved["target"]), controls, turns, role=role)
        case "measure":
            return Measure(integer(saved["qubit"]), integer(saved["bit"]), role=role)
    raise ValueError(f"{brief(saved['op'])} is no operation of a compiled circuit")


def write_circuit(circuit: Circuit) -> dict[str, Any]:
    return {
        "width": circuit.width,
        "ops": list(map(_write_operation, circuit.ops)),
        "readout": [
            {"bits": rule.bits, "offset": rule.offset, "period": rule.period}
            for rule in circuit.readout
        ],
    }


def read_circuit(saved: Any) -> Circuit:
    def read_axis(axis: Any) -> Readout:
        return Readout(_indices(axis["bits"]), integer(axis["offset"]), integer(axis["period"]))

    ops, readout = each(_read_operation, saved["ops"]), each(read_axis, saved["readout"])
    circuit = Circuit(integer(saved["width"]), ops, readout)
    circuit.validate()
    return circuit
