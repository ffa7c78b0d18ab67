"""Densities, formulas and tables as JSON values. Readers raise `ValueError` or `TypeError`."""

import math

import numpy as np

from qdc import limits
from qdc.errors import brief
from qdc.ir import Dense, Density, Factor, Gaussian
from qdc.ir.steps import CellStep, Convolution
from qdc.model import formulas
from qdc.model.formulas import Formula, Mixture, Normal, Product, Table, Uniform
from qdc.model.sources import density
from qdc.model.statement import Given, Masses, Tabulated
from qdc.support.values import Json, JsonObject, array, each, indices, integer, number, share, typed


def write_density(stored: Density) -> list[JsonObject]:
    """A density, as a list of its factors."""

    def values(factor: Factor) -> JsonObject:
        if isinstance(factor, Dense):
            return {"kind": "dense", "masses": factor.masses.ravel().tolist()}
        mean, cov = factor.mean.tolist(), factor.cov.ravel().tolist()
        return {"kind": "gaussian", "mean": mean, "cov": cov}

    return [{"axes": list(f.axes), "shape": list(f.shape), **values(f)} for f in stored.factors]


def read_density(saved: Json) -> Density:
    """The inverse of `write_density`."""
    factors = each(_read_factor, saved)
    axes = sorted(axis for factor in factors for axis in factor.axes)
    if not axes or axes != list(range(len(axes))):
        raise ValueError(f"a density's factors cover the axes {brief(axes)}")
    limits.check_axes(Density(factors).shape, "a density")
    return Density(factors)


def _read_factor(saved: Json) -> Factor:
    axes, shape = indices(saved["axes"]), each(integer, saved["shape"])
    if len(axes) != len(shape) or min(shape) < 1 or list(axes) != sorted(axes):
        raise ValueError(f"a factor has the axes {brief(axes)} and the shape {brief(shape)}")
    if saved["kind"] == "gaussian":
        cov = array(saved["cov"]).reshape(len(axes), len(axes))
        mean = array(saved["mean"]).reshape(len(axes))
        if np.abs(cov).max() > 1e30 or np.abs(mean).max() > 1e15 or (cov != cov.T).any():
            raise ValueError("a Gaussian's mean or covariance is out of range")
        if np.linalg.eigvalsh(cov).min() < 1e-30:
            raise ValueError("a Gaussian's covariance is not positive definite")
        return Gaussian(axes, shape, mean, cov)
    if saved["kind"] != "dense":
        raise ValueError(f"{brief(saved['kind'])} is no kind of factor")
    masses = array(saved["masses"]).reshape(shape)
    if not 0 <= masses.min() <= masses.max() <= 1 or not math.isclose(masses.sum(), 1):
        raise ValueError("a factor's masses are not probabilities")
    return Dense(axes, masses)


def write_formula(formula: object) -> JsonObject | None:
    """A formula's kind and parameters, or None if it is no formula or holds a SciPy object."""
    match formula:
        case Normal():
            return {"kind": "normal", "mean": formula.mean.tolist(), "cov": formula.cov.tolist()}
        case Uniform():
            return {"kind": "uniform", "low": formula.low.tolist(), "high": formula.high.tolist()}
        case Table():
            positions, masses = formula.positions.tolist(), formula.masses.tolist()
            return {"kind": "table", "positions": positions, "masses": masses}
        case Product():
            factors = list(map(write_formula, formula.factors))
            return {"kind": "product", "factors": factors} if all(factors) else None
        case Mixture():
            weights = [weight for weight, _ in formula.terms]
            terms = [write_formula(term) for _, term in formula.terms]
            return {"kind": "mixture", "weights": weights, "terms": terms} if all(terms) else None
    return None


def read_formula(saved: Json) -> Formula:
    """The inverse of `write_formula`."""
    match saved["kind"]:
        case "normal":
            return formulas.normal(array(saved["mean"]), cov=each(array, saved["cov"]))
        case "uniform":
            return formulas.uniform(array(saved["low"]), array(saved["high"]))
        case "table":
            positions, masses = map(tuple, each(array, saved["positions"])), array(saved["masses"])
            checked = formulas.table(dict(zip(positions, masses, strict=True)))
            assert isinstance(checked, Table)
            # Normalising again could change the last bits of masses that already sum to 1.
            return Table(checked.positions, masses) if math.isclose(masses.sum(), 1) else checked
        case "product":
            return density(list(each(read_formula, saved["factors"])))
        case "mixture":
            weights, terms = each(number, saved["weights"]), each(read_formula, saved["terms"])
            first, *rest = (weight * term for weight, term in zip(weights, terms, strict=True))
            return sum(rest, first)
    raise ValueError(f"{brief(saved['kind'])} is no kind of formula")


def write_given(given: Given, sampled: CellStep) -> JsonObject:
    """A state or a noise. What cannot be written as it was given is written as it was sampled."""
    assert isinstance(sampled, Convolution)
    return write_formula(given) or {
        "kind": "masses",
        "factors": write_density(sampled.density),
        "start": sampled.start,
        "scale": given.scale if isinstance(given, Masses) else 1.0,
        "cut": sampled.cut,
    }


def read_given(saved: Json) -> Given:
    """The inverse of `write_given`."""
    if saved["kind"] != "masses":
        return read_formula(saved)
    factors, start = read_density(saved["factors"]), each(integer, saved["start"])
    return Masses(factors, start, number(saved["scale"]), share(saved["cut"]))


def write_table(table: object) -> JsonObject:
    """A `Tabulated`, with its values in one flat list."""
    assert isinstance(table, Tabulated)
    shape, values = table.values.shape[-len(table.start) :], table.values.ravel().tolist()
    written = {"kind": "cells", "start": table.start, "shape": shape, "values": values}
    return written | {"covers_the_mass": True} if table.covers_the_mass else written


def read_table(saved: Json, axes: int, leading: tuple[int, ...] = ()) -> Tabulated:
    """The inverse of `write_table`, for values that have the shape `leading` at each cell."""
    start, shape = each(integer, saved["start"]), each(integer, saved["shape"])
    if {len(start), len(shape)} != {axes} or min(shape) < 1:
        raise ValueError("a table does not fit the grid")
    values = np.reshape(array(saved["values"]), leading + shape)
    return Tabulated(start, values, typed(bool, saved.get("covers_the_mass", False)))
