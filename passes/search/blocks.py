"""The plans for one block: axes that neither density correlates with any other."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

from qdc.ir import Dense, Role
from qdc.ir.step import Step
from qdc.passes.loaders.base import Port, Room
from qdc.passes.loaders.profiles import mean_and_sd
from qdc.passes.scoring import Scorer
from qdc.passes.search.candidates import Setting, Slot
from qdc.passes.search.plans import Pick, Plan, combine, front
from qdc.passes.search.sums import Axis

_MOST_LAYOUTS = 64


class Block:
    def __init__(
        self, step: Step, axes: tuple[int, ...], budget: float, adder: str, dense_up_to: int
    ) -> None:
        self._budget = budget
        self._moduli = [step.modulus(axis) for axis in range(len(step.periods))]
        self._axes = {axis: Axis(step, axis, adder, budget) for axis in axes}
        self.slots: list[Slot] = []
        roles: tuple[Role, Role] = ("state", "noise")
        for role, density in zip(roles, (step.state, step.noise), strict=True):
            for factor in density.within(axes):
                held = isinstance(factor, Dense) or math.prod(factor.shape) <= dense_up_to
                self.slots.append(Slot(role, factor, held))
        for slot in self.slots:
            own, other = slot.factor.axes, step.noise if slot.role == "state" else step.state
            allowances = (share * budget for share in (0.7, 0.3, 0.03))
            widths = (tuple(self._axes[axis].narrowest(a) for axis in own) for a in allowances)
            room = Room(
                budget,
                blur=tuple(mean_and_sd(other.ceiling(axis))[1] for axis in own),
                moduli=tuple(self._moduli[axis] for axis in own),
                widths=tuple(dict.fromkeys(widths)),
                binary=adder == "ripple",
            )
            slot.fill(room, [s for s in self.slots if s is not slot], self._moduli)

    def plans(self) -> list[Plan]:
        """Given how the state is laid out, each factor of the noise can be chosen on its own."""
        plans = []
        for layout in self._state_layouts():
            ports: dict[int, Port] = {}
            setting: Setting = ()
            for (slot, option, _), *_ in (choices[0].picks for choices in layout):
                ports.update(zip(slot.factor.axes, option.ports, strict=True))
                setting += option.setting
            noises = (self._noise(s, ports, setting) for s in self.slots if s.role == "noise")
            plans += combine([*layout, *noises], self._budget)
        return front(plans, self._budget)

    def certificate(self, plan: Plan) -> float:
        """Swap in one loaded factor at a time, state first, and add up what each swap changes.

        Factors that come with a bound of their own go last, where their density is not needed.
        """
        options = {pick.slot: pick.option for pick in plan.picks}
        current = {slot: slot.original for slot in self.slots}
        total = sum(way.error for way in plan.sums if way.axis in self._axes)
        for slot in self.slots:
            option = options[slot]
            if option.loaded is None or slot.original is None:
                total += option.bound
            else:
                others = (patch for other, patch in current.items() if patch and other is not slot)
                total += Scorer(slot.original, others, self._moduli)(option.loaded)
                current[slot] = option.loaded
        return total

    def _layouts(self, slot: Slot, setting: Setting) -> list[list[Plan]]:
        """A front for each group of a slot's options that the rest of a plan cannot tell apart."""
        groups: dict[object, list[Plan]] = {}
        for option in slot.options:
            plan = Plan(option.cx, slot.error(option, setting), (Pick(slot, option, setting),))
            sizes = tuple(len(port.qubits) for port in option.ports)
            groups.setdefault((option.ports, sizes, option.setting), []).append(plan)
        return [plans for group in groups.values() if (plans := front(group, self._budget))]

    def _state_layouts(self) -> Iterator[tuple[list[Plan], ...]]:
        layouts = [self._layouts(slot, ()) for slot in self.slots if slot.role == "state"]
        if math.prod(map(len, layouts)) <= _MOST_LAYOUTS:
            yield from product(*layouts)
            return
        # Too many to combine freely: take the exact ones, and then one allowance for every factor.
        yield tuple(min(own, key=_is_inexact) for own in layouts)
        for allowance in (self._budget / 2**k for k in range(10)):
            for spectral in (True, False):
                yield tuple(min(own, key=partial(_rank, allowance, spectral)) for own in layouts)

    def _noise(self, slot: Slot, state: dict[int, Port], setting: Setting) -> list[Plan]:
        plans = []
        for layout in self._layouts(slot, setting):
            ports = zip(slot.factor.axes, layout[0].picks[0].option.ports, strict=True)
            ways = (self._axes[axis].ways(state[axis], port) for axis, port in ports)
            sums = ([Plan(way.cx, way.error, (), (way,)) for way in own] for own in ways)
            plans += combine([layout, *sums], self._budget)
        return front(plans, self._budget)


def _is_inexact(layout: list[Plan]) -> bool:
    slot, option, _ = layout[0].picks[0]
    return not any(other.exact and other.ports == option.ports for other in slot.options)


def _rank(allowance: float, spectral: bool, layout: list[Plan]) -> tuple[float, bool, float]:
    """Sorts first a layout within the allowance, of the wanted kind, and cheap with its adder."""
    ports = layout[0].picks[0].option.ports
    cheapest = next((plan for plan in layout if plan.error <= allowance), layout[-1])
    qubits = sum(len(port.qubits) for port in ports)
    return (
        max(cheapest.error, allowance),
        bool(ports[0].spectrum) != spectral,
        cheapest.cx + qubits**2,
    )
