"""The candidates for one factor. Gates are found only for those that the planner asks for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from qdc.ir import Dense, Factor, Role
from qdc.passes.loaders import BUILDERS, EXACT, RECIPES, SKETCHERS
from qdc.passes.loaders.base import Builder, Judge, Loader, Port, Room, Sketch
from qdc.passes.scoring import Patch, Scorer

# The rough versions of the state in force. They smooth the noise's errors less than the original.
Setting: TypeAlias = tuple[Patch, ...]

# Builds allowed for one factor. Wide ones take most of the time.
_BUILDS, _WIDE, _WIDE_BUILDS = 10, 6, 3


@dataclass(eq=False)
class Option:
    """A finished loader, or a hope: a sketch, a builder for it, and that builder's guess."""

    cx: int
    ports: tuple[Port, ...]
    loaded: Patch | None  # None if `bound` holds without any scoring
    bound: float = 0.0
    setting: Setting = ()  # what the noise must be scored under, if this loads the state
    loader: Loader | None = None
    hope: tuple[Sketch, Builder] | None = None

    @classmethod
    def finished(cls, loader: Loader, setting: Setting = ()) -> "Option":
        return cls(loader.cx, loader.ports, loader.loaded, loader.bound, setting, loader)

    @classmethod
    def hoped(cls, sketch: Sketch, builder: Builder, cx: int) -> "Option":
        loaded = None if sketch.exact else sketch.ideal
        coarse = any(port.weights and port.weights[0] > 1 for port in sketch.ports)
        setting = (loaded,) if loaded and coarse else ()
        return cls(cx, sketch.ports, loaded, setting=setting, hope=(sketch, builder))

    @property
    def exact(self) -> bool:
        """Whether it loads the factor itself. An array always has one such option."""
        return not self.loaded and not self.bound and (not self.hope or self.hope[1] is EXACT)


class Slot:
    """One factor of the state or the noise, and the options for loading it."""

    def __init__(self, role: Role, factor: Factor, held: bool) -> None:
        self.role = role
        self.original = Patch.of(factor) if held else None  # None for a Gaussian too large to hold
        self.factor = Dense(factor.axes, self.original.masses) if self.original else factor
        self.options: list[Option] = []
        self._others: Sequence[Slot] = ()
        self._moduli: Sequence[int] = ()
        self._scorers: dict[Setting, Scorer] = {}
        self._errors: dict[tuple[Patch, Setting], float] = {}
        self._built: list[int] = []  # the width of each build so far

    def fill(self, room: Room, others: Sequence["Slot"], moduli: Sequence[int]) -> None:
        self._others, self._moduli = others, moduli
        for recipe in RECIPES:
            self._offer(map(Option.finished, recipe(self.factor, room)), room.budget)
        if self.original is None:
            return
        for sketch in (
            sketch for sketcher in SKETCHERS for sketch in sketcher(self.original, room)
        ):
            guesses = ((builder, builder.guess(sketch, room.budget)) for builder in BUILDERS)
            hopes = (Option.hoped(sketch, builder, cx) for builder, cx in guesses if cx is not None)
            self._offer(hopes, room.budget)

    def error(self, option: Option, setting: Setting) -> float:
        if option.loaded is None:
            return option.bound
        if (option.loaded, setting) not in self._errors:
            self._errors[option.loaded, setting] = self._scorer(setting)(option.loaded)
        return self._errors[option.loaded, setting]

    def realise(self, option: Option, setting: Setting, budget: float, seed: int) -> None:
        """Replace a hope by what its builder finds, and give up the others once effort is spent."""
        assert option.hope is not None
        sketch, builder = option.hope
        self.options.remove(option)
        loaders = builder.build(sketch, Judge(budget, self._scorer(setting), seed))
        self._offer((Option.finished(loader, option.setting) for loader in loaders), budget)
        if builder is not EXACT:
            self._built.append(sketch.width)
        self.options = [o for o in self.options if not o.hope or self._affordable(*o.hope)]

    def _affordable(self, sketch: Sketch, builder: Builder) -> bool:
        wide = sum(width >= _WIDE for width in self._built)
        spent = len(self._built) >= _BUILDS or (sketch.width >= _WIDE and wide >= _WIDE_BUILDS)
        return builder is EXACT or not spent

    def _offer(self, options: Iterable[Option], budget: float) -> None:
        self.options += [option for option in options if self.error(option, ()) <= budget]

    def _scorer(self, setting: Setting) -> Scorer:
        assert self.original is not None
        if setting not in self._scorers:
            rough = {("state", patch.axes): patch for patch in setting}
            others = (rough.get((s.role, s.factor.axes), s.original) for s in self._others)
            self._scorers[setting] = Scorer(self.original, filter(None, others), self._moduli)
        return self._scorers[setting]
