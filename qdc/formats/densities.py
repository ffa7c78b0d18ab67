"""Densities and formulas as JSON values."""

import math
from typing import Any

import numpy as np

from qdc import limits
from qdc.errors import brief
from qdc.formats.values import array, each, indices, integer, number
from qdc.ir import Dense, Density, Factor, Gaussian
from qdc.model import formulas
from qdc.model.formulas import Formula, Mixture, Normal, Product, Table, Uniform
from qdc.model.sources import density


def write_density(stored: Density) -> list[dict[str, Any]]:
    def values(factor: Factor) -> dict[str, Any]:
        if isinstance(factor, Dense):
            return {"kind": "dense", "masses": factor.masses.ravel().tolist()}
        return {
            "kind": "gaussian",
            "mean": factor.mean.tolist(),
            "cov": factor.cov.ravel().tolist(),
        }

    return [{"axes": list(f.axes), "shape": list(f.shape), **values(f)} for f in stored.factors]


def read_density(saved: Any) -> Density:
    factors = each(_read_factor, saved)
    axes = sorted(axis for factor in factors for axis in factor.axes)
    if not axes or axes != list(range(len(axes))):
        raise ValueError(f"a density's factors cover the axes {brief(axes)}")
    limits.check_axes(Density(factors).shape, "a density")
    return Density(factors)


def _read_factor(saved: Any) -> Factor:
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


def write_formula(formula: object) -> dict[str, Any] | None:
    """None for what is no formula, or takes a SciPy object to evaluate."""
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


def read_formula(saved: Any) -> Formula:
    match saved["kind"]:
        case "normal":
            return formulas.normal(array(saved["mean"]), cov=each(array, saved["cov"]))
        case "uniform":
            return formulas.uniform(array(saved["low"]), array(saved["high"]))
        case "table":
            positions, masses = map(tuple, each(array, saved["positions"])), array(saved["masses"])
            checked = formulas.table(dict(zip(positions, masses, strict=True)))
            assert isinstance(checked, Table)
            return Table(checked.positions, masses) if math.isclose(masses.sum(), 1) else checked
        case "product":
            return density(list(each(read_formula, saved["factors"])))
        case "mixture":
            weighted = zip(
                each(number, saved["weights"]), each(read_formula, saved["terms"]), strict=True
            )
            first, *rest = (weight * term for weight, term in weighted)
            return sum(rest, first)
    raise ValueError(f"{brief(saved['kind'])} is no kind of formula")
