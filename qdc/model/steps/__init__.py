"""The kinds of step that a user can write, one to a file. Every file here is imported.

They may import what `model` may.
"""

import pkgutil
from importlib import import_module

from qdc.model.statement import Stated
from qdc.model.steps.advect import Advect as Advect
from qdc.model.steps.base import Step as Step
from qdc.model.steps.diffuse import Diffuse as Diffuse
from qdc.model.steps.observe import Observe as Observe
from qdc.model.steps.record import Record as Record
from qdc.model.steps.transition import Switch as Switch
from qdc.model.steps.transition import Transition as Transition
from qdc.model.steps.update import Update as Update

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")


def stated_kinds() -> dict[str, type[Stated]]:
    """The class of each kind of checked step, by its name in a saved program."""
    return {stated.kind: stated for stated in Stated.__subclasses__()}
