"""A model's steps as JSON values. Each kind of step writes and reads its own fields."""

from collections.abc import Iterator
from dataclasses import replace

from qdc import limits
from qdc.errors import brief
from qdc.model.problem import Problem
from qdc.model.statement import Stated
from qdc.model.steps import stated_kinds
from qdc.support.values import Json, JsonObject, integer, typed


def write_steps(problem: Problem) -> Iterator[JsonObject]:
    """An entry for each step. One that comes again only points to its first place in the list."""
    first_places: dict[object, int] = {}
    steps = zip(problem.statement.steps, problem.sampled, strict=True)
    for place, (step, sampled) in enumerate(steps):
        first = first_places.setdefault((step.identity, id(sampled.table)), place)
        if first < place:
            yield {"kind": "again", "number": step.number, "place": first}
        else:
            yield {"kind": step.kind, "number": step.number, **step.saved(sampled)}


def read_steps(saved: Json, axes: int) -> tuple[Stated, ...]:
    """The inverse of `write_steps`, for a grid of so many axes."""
    steps, kinds = list[Stated](), stated_kinds()
    for entry in typed(list, saved)[: limits.STEPS + 1]:
        number, kind = integer(entry["number"]), entry["kind"]
        if not 1 <= number <= limits.STEPS or len(steps) == limits.STEPS:
            raise ValueError(f"steps count from 1 to {limits.STEPS}, not {number}")
        if kind == "again":
            steps.append(replace(steps[integer(entry["place"])], number=number))
        elif kind in kinds:
            steps.append(kinds[kind].loaded(number, entry, axes))
        else:
            raise ValueError(f"{brief(kind)} is no kind of step")
    return tuple(steps)
