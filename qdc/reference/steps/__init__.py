"""The reference's own version of each kind of step, one to a file. Every file here is imported."""

import pkgutil
from importlib import import_module
from typing import Any

from qdc.errors import InputError
from qdc.model.statement import Stated, Statement
from qdc.reference.steps.base import ExactStep

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")


def exact_step(stated: Stated, statement: Statement) -> ExactStep[Any]:
    """What carries out one of a statement's steps."""
    kinds: dict[str, Any] = {step.kind: step for step in ExactStep.__subclasses__()}
    if stated.kind not in kinds:
        raise InputError(
            f"the reference has no step of the kind {stated.kind!r};"
            " add a subclass of qdc.reference.steps.base.ExactStep"
        )
    step: ExactStep[Any] = kinds[stated.kind](stated, statement)
    return step
