"""Does the bound hold on whole paths? Small random filters with records, checked path by path."""

import argparse
import warnings
from collections import defaultdict
from typing import Any, TypeAlias

import numpy as np

import qdc
from benchmarks import random_models
from benchmarks.random_models import Drawn
from benchmarks.soundness import Trial, summarise
from qdc.errors import LimitError
from qdc.results.paths import Chain
from qdc.results.result import cells_behind

Paths: TypeAlias = dict[tuple[Any, ...], float]  # by the cell at each record, and at the end
MODELS = 500
MOST_RECORDS = 3  # so that the paths can be listed


def draw(seed: int) -> Drawn:
    drawn, random = random_models.draw(seed, (12, 4, 2)), np.random.default_rng([seed, 1])
    steps = list(drawn.steps)
    if random.random() < 0.7:
        steps.append(random_models.MAKERS[4](random, drawn.state.shape))
    for _ in range(random.integers(1, MOST_RECORDS + 1)):
        steps.insert(random.integers(len(steps) + 1), qdc.Record())
    updates, amplify = random.choice(["reject", "lookahead"]), random.random() < 0.3
    return drawn._replace(
        steps=steps, options=drawn.options | {"updates": updates, "amplify": amplify}
    )


def exact(drawn: Drawn) -> Paths:
    """Not normalised, so the masses sum to the evidence."""
    shape = drawn.state.shape
    paths: Paths = {(cell,): mass for cell, mass in np.ndenumerate(drawn.state / drawn.state.sum())}
    for step in drawn.steps:
        if isinstance(step, qdc.Record):
            paths = {(*path, path[-1]): mass for path, mass in paths.items()}
            continue
        before, paths = paths, defaultdict(float)
        sent = {cell: random_models.sent(step, cell, shape) for cell in {p[-1] for p in before}}
        for (*earlier, cell), mass in before.items():
            for to, share in sent[cell]:
                if mass * share:
                    landed = tuple(map(random_models.folded, map(int, to), shape, drawn.boundary))
                    paths[*earlier, landed] += mass * share
    return paths


def listed(chain: Chain) -> Paths:
    """Every path of a chain, along its own axes."""
    first = chain.links[0]
    masses = np.bincount(first.before, first.weights)
    reached = {
        (state, tuple(chain.cells[0][state])): masses[state] for state in np.flatnonzero(masses)
    }
    for link, cells in zip(chain.links, chain.cells[1:], strict=True):
        onwards, sums = defaultdict(list), np.bincount(link.before, link.weights)
        for before, after, weight in zip(*link, strict=True):
            onwards[before] += [(after, weight / sums[before])] if weight else []
        earlier, reached = reached, defaultdict(float)
        for (state, *path), mass in earlier.items():
            for after, share in onwards[state]:
                reached[after, *path, tuple(cells[after])] += mass * share
    paths: Paths = defaultdict(float)
    for (_, *path), mass in reached.items():
        paths[tuple(path)] += mass
    return paths


def real_error(result: qdc.Result, wanted: Paths) -> float:
    """The total variation between the paths, as 1 less the mass that both share."""
    parts = [(chain.axes, listed(chain)) for chain in cells_behind(result).found.chains]
    evidence, shared = sum(wanted.values()), 0.0
    for path, mass in wanted.items():
        own = (
            found.get(tuple(tuple(cell[a] for a in axes) for cell in path), 0)
            for axes, found in parts
        )
        shared += min(mass / evidence, np.prod(list(own)))
    return max(0.0, 1 - shared)


def trial(seed: int) -> Trial | None:
    """None if the updates accept so little that the model is refused."""
    drawn = draw(seed)
    try:
        with warnings.catch_warnings(action="ignore", category=qdc.QdcWarning):
            program = drawn.model().compile(**drawn.options)
    except LimitError as error:
        if "accept" not in str(error):
            raise
        return None
    real = real_error(program.run(), exact(drawn))
    kind = drawn.options["updates"] + ", amplified" * drawn.options["amplify"]
    return Trial(kind, drawn.options["tolerance"], program.error_bound, real)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=MODELS)
    cases = parser.parse_args().cases
    trials = list(filter(None, map(trial, range(cases))))
    print(f"{cases - len(trials)} were refused, since their updates accept almost nothing")
    return summarise("random paths", "updates", trials, write=cases >= MODELS)


if __name__ == "__main__":
    raise SystemExit(main())
