"""The weights of a likelihood's formula, which format 3 keeps and format 2 normalised.

In `3 * normal(0, 1)` the weight leaves the posterior as it is, but triples the evidence. A file in
format 2 stores the weights as given, though its circuit was compiled with each mixture's weights
scaled to a sum of 1.
"""

import math
from dataclasses import replace

from qdc.model.formulas import Formula, Mixture, Product
from qdc.model.likelihoods import Likelihood
from qdc.model.statement import Stated, Statement


def needs_format_3(statement: Statement) -> bool:
    """Whether format 2 would read one of its likelihoods in another scale."""
    formulas = (step.values for step in statement.steps if isinstance(step, Likelihood))
    return any(isinstance(formula, Formula) and _is_weighted(formula) for formula in formulas)


def from_format_2(steps: tuple[Stated, ...]) -> tuple[tuple[Stated, ...], float]:
    """The likelihoods that the stored circuit carries out, in the scale that the user gave them.

    The number is what that adds to the logarithm of the stored scale of the evidence.
    """
    migrated, log_scale = list[Stated](), 0.0
    for step in steps:
        formula = step.values if isinstance(step, Likelihood) else None
        if isinstance(formula, Formula) and _is_weighted(formula):
            step = Likelihood(step.number, _total(formula) * _normalised(formula))
            log_scale += math.log(_total(formula))
        migrated.append(step)
    return tuple(migrated), log_scale


def _is_weighted(formula: Formula) -> bool:
    """Whether any mixture in it has weights that do not sum to 1."""
    if isinstance(formula, Product):
        return any(map(_is_weighted, formula.factors))
    if isinstance(formula, Mixture):
        weights, terms = zip(*formula.terms, strict=True)
        return not math.isclose(sum(weights), 1, rel_tol=1e-14) or any(map(_is_weighted, terms))
    return False


def _total(formula: Formula) -> float:
    """The formula's whole mass, with its weights."""
    if isinstance(formula, Product):
        return math.prod(map(_total, formula.factors))
    if isinstance(formula, Mixture):
        return sum(weight * _total(term) for weight, term in formula.terms)
    return 1.0


def _normalised(formula: Formula) -> Formula:
    """The formula with each mixture's weights scaled to a sum of 1, as format 2 read it."""
    if isinstance(formula, Product):
        return replace(formula, factors=tuple(map(_normalised, formula.factors)))
    if isinstance(formula, Mixture):
        total = sum(weight for weight, _ in formula.terms)
        return Mixture(tuple((w / total, _normalised(term)) for w, term in formula.terms))
    return formula
