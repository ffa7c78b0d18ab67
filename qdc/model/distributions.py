"""Frozen `scipy.stats` distributions as formulas."""

from typing import Any

import numpy as np

from qdc.errors import InputError
from qdc.model.formulas import Formula, Frozen, normal


def from_scipy(value: Any) -> Formula | None:
    """The formula for a frozen distribution; None for anything else."""
    if not type(value).__module__.startswith("scipy.stats"):
        return None
    kind = type(value).__name__
    if kind == "multivariate_normal_frozen":
        return normal(value.mean, cov=value.cov)
    if kind == "multivariate_t_frozen":
        from scipy.stats import t

        scales = np.sqrt(np.diag(value.shape))
        return Frozen(value, tuple(t(value.df, *at) for at in zip(value.loc, scales, strict=True)))
    if getattr(getattr(value, "dist", None), "name", None) == "norm":
        return normal(value.mean(), value.std())
    try:
        if np.ndim(value.ppf(0.5)) == 0 and np.isfinite(value.ppf(0.5)):
            return Frozen(value, (value,))
    except (AttributeError, TypeError):
        pass
    raise InputError(
        f"this {kind} cannot be sampled; freeze one valid distribution, as in scipy.stats.t(5),"
        " or evaluate it on the grid and pass the array"
    )
