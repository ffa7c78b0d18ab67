"""Best-first search for the cheapest plan with a certificate."""

from qdc.ir.step import Step
from qdc.passes.search.blocks import Block
from qdc.passes.search.plans import Plan, combine
from qdc.progress import announce


def search(
    step: Step, budget: float, adder: str, dense_up_to: int, seed: int
) -> tuple[Plan, float] | None:
    """A plan and its certified error, or None if the budget allows none.

    The cheapest plan is taken with hopeful guesses for loaders not yet built. Those are then
    built, and so on until the cheapest plan is all real. Each factor allows only so many builds.
    """
    blocks = [Block(step, axes, budget, adder, dense_up_to) for axes in step.blocks()]
    fronts = {block: block.plans() for block in blocks}
    while plans := combine(fronts.values(), budget):
        plan = plans[0]
        if hopes := [pick for pick in plan.picks if pick.option.hope]:
            # The dearest hopes matter most, and may change what the others should be.
            dearest = max(pick.option.cx for pick in hopes)
            hopes = [pick for pick in hopes if 4 * pick.option.cx >= dearest]
            for slot, option, setting in hopes:
                announce(f"compiling: loading the {slot.role} on axes {list(slot.factor.axes)}")
                slot.realise(option, setting, budget, seed)
            changed = (block for block in blocks if any(pick.slot in block.slots for pick in hopes))
            fronts |= {block: block.plans() for block in changed}
            continue
        error = sum(block.certificate(plan) for block in blocks)
        if error <= budget:
            return plan, error
        if not _learn_from(plan):
            break
        fronts = {block: block.plans() for block in blocks}
    return None


def _learn_from(plan: Plan) -> bool:
    """Make sure that a plan whose certificate failed is not taken again, if that can be done.

    Each factor was scored against the others' originals, and that was too kind. So score the
    noise under the state as loaded. If that was done already, give up a loader.
    """
    inexact = [pick for pick in plan.picks if not pick.option.exact]
    corrected = False
    for slot, option, _ in inexact:
        if slot.role == "state" and option.loaded and option.loaded not in option.setting:
            option.setting, corrected = (option.loaded,), True
    if inexact and not corrected:
        inexact[-1].slot.options.remove(inexact[-1].option)
    return bool(inexact)
