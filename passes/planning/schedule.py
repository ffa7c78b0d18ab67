"""The stages that a group of axes goes through, in order."""

from qdc.ir.model import Convolution
from qdc.passes.steps.adding import Sum, Use
from qdc.passes.steps.base import Settings, Stage
from qdc.passes.steps.loading import Load


def schedule(settings: Settings, axes: tuple[int, ...]) -> list[list[Stage]]:
    """Rounds of stages. A round ends in few layouts, since its sums undo what its loaders vary."""
    steps, rounds = settings.model.steps, list[list[Stage]]()
    for position, step in enumerate(steps):
        assert isinstance(step, Convolution)
        use = Use.RESULT if position + 1 == len(steps) else Use.ADDED_TO
        for factor in step.density.within(axes):
            summed = factor.axes if step.number or use is Use.RESULT else ()
            sums = (Sum(settings, position, axis, use) for axis in summed)
            rounds.append([Load(settings, position, factor), *sums])
    return rounds
