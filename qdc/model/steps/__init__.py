"""The kinds of step that a user can write, one to a file.

They may import what `model` may.
"""

from qdc.model.steps.base import Step
from qdc.model.steps.diffuse import Diffuse

__all__ = ["Diffuse", "Step"]
