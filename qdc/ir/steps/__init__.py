"""The steps of a model in cells. Each says what it does to the mass, and has textbook gates."""

from qdc.ir.steps.base import Bounds as Bounds
from qdc.ir.steps.base import CellStep as CellStep
from qdc.ir.steps.base import Scattering as Scattering
from qdc.ir.steps.convolution import Convolution as Convolution
from qdc.ir.steps.jump import Jump as Jump
from qdc.ir.steps.move import Move as Move
from qdc.ir.steps.reflection import Reflection as Reflection
from qdc.ir.steps.weighting import Weighting as Weighting
