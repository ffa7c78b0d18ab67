"""Mutated input gives a result or one of our errors. Set QDC_FUZZ for a longer run."""

import json
import os
import random
import re

import pytest

import qdc
from tests.helpers import posed
from tests.io.test_files import CLEAN

ROUNDS = int(os.environ.get("QDC_FUZZ", 1500))
PIECES = [
    *"()[]{},;:.-+*/=\"'\n\t #%0189eE\0é",
    "1e308",
    "1e-320",
    "1e99",
    "9" * 30,
    "nan",
    "cov=",
    "normal",
    "point(1)",
    "[[",
    "**",
]
VALUES = [
    None,
    True,
    -1,
    0,
    1,
    3,
    2**70,
    1e308,
    0.5,
    float("nan"),
    "",
    "cx",
    [],
    [0],
    [[1]],
    {},
    [10**6],
    [-1, -1],
]
FORMULAS = [
    "normal(7, 1)",
    "normal([4, 7], cov=[[9, 7.2], [7.2, 16]])",
    "0.6*uniform(2, 9) + 0.4*point(3)",
    "table({-2: 0.25, 0: 0.5, (2): 1/4})",
]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def mutated(text, chance):
    for _ in range(chance.randint(1, 3)):
        start, stop = chance.choice([m.span() for m in re.finditer(r"[\d.]+|.|$", text, re.DOTALL)])
        text = text[:start] + chance.choice(["", *PIECES]) + text[chance.choice([start, stop]) :]
    return text


def survives(attempt):
    """Run the rounds, and check that both outcomes were seen."""
    accepted = 0
    for seed in range(ROUNDS):
        try:
            attempt(random.Random(seed))
            accepted += 1
        except qdc.InputError as error:
            assert "\n" not in str(error)
    assert 0 < accepted < ROUNDS


def test_formulas():
    def attempt(chance):
        text = chance.choice(FORMULAS)
        pair = [text, mutated(text, chance)]
        chance.shuffle(pair)
        posed(
            *pair,
            cells=12,
            boundary=chance.choice(["full", "wrap"]),
            keep_variance=chance.random() < 0.1,
        )

    survives(attempt)


def test_tables(tmp_path):
    def attempt(chance):
        (tmp_path / "t.csv").write_text(
            mutated(chance.choice(list(CLEAN.values()))[0], chance), "utf-8"
        )
        try:
            table = qdc.read(tmp_path / "t.csv", layout=chance.choice([None, None, "coordinates"]))
        except qdc.InputError as error:
            assert "damaged" not in str(error), "a crash inside the reader"
            raise
        posed(table, table)

    survives(attempt)


def test_saved_programs(tmp_path):
    state = qdc.normal([1, 1], cov=[[1, 0.5], [0.5, 1]])
    text = qdc.compile(state, [[1, 2, 3]], cells=[2, 3], level=1, dynamic=True).to("ir")

    def attempt(chance):
        values = node = json.loads(text)
        while True:
            key = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not (node[key] and isinstance(node[key], dict | list) and chance.random() < 0.9):
                break
            node = node[key]
        node[key] = chance.choice(VALUES)
        if chance.random() < 0.1:
            del node[key]
        (tmp_path / "p.json").write_text(json.dumps(values))
        program = qdc.load(tmp_path / "p.json")
        program.to("qasm3"), program.explain(), str(program), str(program.run())
        assert all(
            check.status != "could not run" for check in qdc.verify(program, "numpy").results
        )

    survives(attempt)
