"""The IR as JSON values. Readers trust nothing: they raise `ValueError` or `TypeError`."""

import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, get_args

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import brief
from qdc.ir.circuit import Circuit, Readout
from qdc.ir.densities import Dense, Density, Factor, Gaussian
from qdc.ir.operations import Operation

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


_OPERATIONS = {kind.__name__.lower(): kind for kind in get_args(Operation)}
_FIELDS: dict[str, Callable[[Any], Any]] = {
    "name": lambda value: typed(str, value),
    "role": lambda value: typed(str, value),
    "qubits": _indices,
    "source": _indices,
    "target": _indices,
    "registers": lambda value: each(_indices, value),
    "weights": lambda value: each(integer, value),
    "angles": lambda value: each(number, value),
    "density": read_density,
    "multiplexor.target": integer,
    "multiplexor.controls": lambda value: np.array(_indices(value), int),
    "multiplexor.angles": _array,
}


def _plain(value: Any) -> Any:
    if isinstance(value, Density):
        return write_density(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _write_fields(record: Operation | Readout) -> dict[str, Any]:
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    return {name: _plain(value) for name, value in values.items() if value is not None}


def _read_operation(saved: Any) -> Operation:
    values = dict(typed(dict, saved))
    kind = values.pop("op")
    readers = {name: _FIELDS.get(f"{kind}.{name}") or _FIELDS.get(name, integer) for name in values}
    op: Operation = _OPERATIONS[kind](**{name: readers[name](v) for name, v in values.items()})
    return op


def write_circuit(circuit: Circuit) -> dict[str, Any]:
    return {
        "width": circuit.width,
        "ops": [{"op": type(op).__name__.lower(), **_write_fields(op)} for op in circuit.ops],
        "readout": [_write_fields(axis) for axis in circuit.readout],
    }


def read_circuit(saved: Any) -> Circuit:
    def read_axis(axis: Any) -> Readout:
        return Readout(_indices(axis["bits"]), integer(axis["offset"]), integer(axis["period"]))

    ops, readout = each(_read_operation, saved["ops"]), each(read_axis, saved["readout"])
    circuit = Circuit(integer(saved["width"]), ops, readout)
    circuit.validate()
    return circuit
