"""The kinds of step that a user can write, one to a file.

They may import what `model` may.
"""

from qdc.model.steps.advect import Advect as Advect
from qdc.model.steps.base import Step as Step
from qdc.model.steps.diffuse import Diffuse as Diffuse
from qdc.model.steps.update import Update as Update
