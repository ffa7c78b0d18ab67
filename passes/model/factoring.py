"""Find the groups of axes over which a density is a product.

Each group then gets a loader of its own, which is exponentially smaller than one for all.
"""

from dataclasses import replace
from itertools import combinations

from qdc.arrays import marginal, outer, total_variation
from qdc.ir import Dense, Density, Factor
from qdc.ir.graph import joined
from qdc.ir.model import CellModel
from qdc.passes.ledger import Term, total
from qdc.passes.model.base import ModelPass, Simplified

_SHARE = 0.5  # of the budget; a split saves more than anything else that the error could buy


@ModelPass
def split_factors(model: CellModel, budget: float) -> Simplified:
    """Replace each dense factor that is nearly a product by its marginals over the groups.

    The error is the total variation between the factor and that product.
    """
    pairs, terms = [], list[Term]()
    for step in model.convolutions:
        factors: list[Factor] = []
        for factor in step.density.factors:
            parts, error = _split(factor, _SHARE * budget - total(terms))
            factors += parts
            terms.append(Term("taken as a product", error, step.number))
        pairs.append((step, replace(step, density=Density(tuple(factors)))))
    return Simplified(model.with_steps_replaced(pairs), tuple(terms))


def _split(factor: Factor, allowance: float) -> tuple[list[Factor], float]:
    """The finest product found within `allowance` of the factor, and its distance from it."""
    if not isinstance(factor, Dense) or len(factor.axes) == 1:
        return [factor], 0.0
    positions = range(len(factor.axes))
    dependence = {}
    for pair in combinations(positions, 2):
        joint = marginal(factor.masses, pair)
        dependence[pair] = total_variation(joint, joint.sum(1)[:, None] * joint.sum(0))
    # Join the most dependent pairs first, until what is left apart is close enough to a product.
    groups: list[tuple[int, ...]] = [(position,) for position in positions]
    for pair in sorted(dependence, key=dependence.__getitem__, reverse=True):
        if (merged := joined([*groups, pair])) == groups:
            continue
        if dependence[pair] <= allowance:
            parts = [(group, marginal(factor.masses, group)) for group in groups]
            if (error := total_variation(factor.masses, outer(parts, positions))) <= allowance:
                return [Dense(tuple(factor.axes[i] for i in g), m) for g, m in parts], error
        groups = merged
    return [factor], 0.0
