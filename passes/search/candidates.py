"""The candidates for one factor. Gates are found only for those that the planner asks for."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

from qdc.ir import Dense, Factor, Role
from qdc.passes.loaders import BUILDERS, RECIPES, SKETCHERS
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
    sketch: Sketch | None = None
    loader: Loader | None = None
    builder: Builder | None = None
    rough: bool = False  # set once a certificate has shown that it cannot stand for the original

    @property
    def ports(self) -> tuple[Port, ...]:
        made = self.loader or self.sketch
        assert made is not None
        return made.ports

    @property
    def exact(self) -> bool:
        """Whether it loads the factor itself. An array always has one such option."""
        if self.loader:
            return self.loader.loaded is None and not self.loader.bound
        return bool(self.sketch and self.sketch.exact and self.builder is BUILDERS[0])

    @property
    def setting(self) -> Setting:
        if self.rough and self.loader and self.loader.loaded:
            return (self.loader.loaded,)
        coarse = any(port.weights and port.weights[0] > 1 for port in self.ports)
        return (self.sketch.ideal,) if self.sketch and coarse and not self.sketch.exact else ()


@dataclass(eq=False)
class Slot:
    role: Role
    factor: Factor
    original: Patch | None  # None for a Gaussian too large to hold
    options: list[Option] = field(default_factory=list)
    _scorer: Callable[[Setting], Scorer] = field(init=False)
    _errors: dict[tuple[Patch, Setting], float] = field(default_factory=dict)
    _built: list[Sketch] = field(default_factory=list)

    def fill(self, room: Room, scorer: Callable[[Setting], Scorer]) -> None:
        self._scorer = scorer
        small = self.original and not isinstance(self.factor, Dense)
        own = (
            Dense(self.factor.axes, self.original.masses)
            if self.original and small
            else self.factor
        )
        loaders = (loader for recipe in RECIPES for loader in recipe(own, room))
        self._offer((Option(loader.cx, loader=loader) for loader in loaders), room.budget)
        for sketcher in SKETCHERS:
            for sketch in sketcher(self.original, room) if self.original else ():
                if self.error(Option(0, sketch), ()) <= room.budget:
                    guesses = (
                        (builder.guess(sketch, room.budget), builder) for builder in BUILDERS
                    )
                    self.options += [
                        Option(cx, sketch, builder=b) for cx, b in guesses if cx is not None
                    ]

    def error(self, option: Option, setting: Setting) -> float:
        if option.loader is not None:
            patch = option.loader.loaded
        else:
            patch = None if option.sketch is None or option.sketch.exact else option.sketch.ideal
        if patch is None:
            return option.loader.bound if option.loader else 0.0
        if (patch, setting) not in self._errors:
            self._errors[patch, setting] = self._scorer(setting)(patch)
        return self._errors[patch, setting]

    def realise(self, hope: Option, setting: Setting, budget: float, seed: int) -> None:
        """Replace a hope by what its builder finds, and give up the others once effort is spent."""
        sketch, builder = hope.sketch, hope.builder
        assert sketch is not None and builder is not None
        self.options.remove(hope)
        loaders = builder.build(sketch, Judge(budget, self._scorer(setting), seed))
        self._offer((Option(loader.cx, sketch, loader) for loader in loaders), budget)
        if builder is not BUILDERS[0]:  # the exact tree is quick, and is the answer of last resort
            self._built.append(sketch)
        wide_spent = sum(done.width >= _WIDE for done in self._built) >= _WIDE_BUILDS
        widest = 0 if len(self._built) >= _BUILDS else _WIDE if wide_spent else 2**10
        self.options = [
            option
            for option in self.options
            if option.builder in (None, BUILDERS[0])
            or (option.sketch and option.sketch.width < widest)
        ]

    def _offer(self, options: Iterable[Option], budget: float) -> None:
        self.options += [option for option in options if self.error(option, ()) <= budget]
