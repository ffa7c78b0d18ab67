"""`scipy.stats` distributions as formulas.

Normals and lists of atoms become qdc's own records, which can be saved and loaded cheaply. Any
other stays a SciPy object. They are told apart by their classes' names, to avoid importing SciPy.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from qdc.errors import InputError
from qdc.model.formulas import Formula, Frozen, normal, table
from qdc.model.univariate import Univariate


def is_scipys(value: object) -> bool:
    """Whether its class, or a base of that, comes from `scipy.stats`."""
    return any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__)


def from_scipy(value: Any) -> Formula | None:
    """The formula for a distribution; None for anything else."""
    if not is_scipys(value):
        return None
    kind, family = type(value).__name__, getattr(value, "dist", value)
    if kind == "multivariate_normal_frozen":
        return normal(value.mean, cov=value.cov)
    if kind == "multivariate_t_frozen":
        from scipy.stats import t

        placed = zip(value.loc, np.sqrt(np.diag(value.shape)), strict=True)
        return Frozen(tuple(Univariate(t(value.df, loc, scale)) for loc, scale in placed), value)
    if hasattr(family, "xk"):  # It is an `rv_discrete(values=...)`, perhaps with a shift.
        atoms = family.xk + (value.support()[0] - family.xk.min())
        return table(dict(zip(atoms.tolist(), family.pk.tolist(), strict=True)))
    with suppress(AttributeError, TypeError):  # A family that is not frozen raises these.
        univariate = Univariate(value)
        if np.ndim(value.median()) == 0 and np.isfinite(univariate.ppf(0.5)):
            if kind in ("Normal", "StandardNormal"):
                return normal(value.mean(), value.standard_deviation())
            is_normal = getattr(family, "name", None) == "norm"
            return normal(value.mean(), value.std()) if is_normal else Frozen((univariate,))
    raise InputError(
        f"this {kind} cannot be sampled; freeze one valid distribution, as in scipy.stats.t(5),"
        " or evaluate it on the grid and pass the array"
    )
