"""Compile time beside a release's, with each compilation in a fresh process.

The time is that of the whole process, so it counts Python's start and every import. Name some of
the groups to run only those, and to leave the page as it is. All of them take half an hour.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

from benchmarks import filters
from benchmarks.cases import POSTERIORS, case
from benchmarks.pages import publish
from qdc.ir import counts

ROOT = Path(__file__).parents[1]
RELEASE = "24a6e8a"
OPTIONS = {"tolerance": 1e-3, "adder": "auto"}
SEVEN = ("tan2d_early", "tan2d_mid", *POSTERIORS)
CYCLIC = {
    "velocity": lambda cycles: filters.velocity(cycles, 0.5),
    "pendulum": filters.pendulum,
    "decay": filters.decay,
    "ring": filters.ring,
    "hopping": filters.hopping,
}
# For each group, its cases and the options beyond the usual. `decay:20` has 20 cycles.
GROUPS = {
    "posteriors": (SEVEN, {}),
    "models": (tuple(filters.MODELS), {}),
    "cycles": (("velocity:12", "pendulum:20", "decay:20", "ring:30", "velocity:40"), {}),
    "-O3": (SEVEN, {"level": 3}),
    "t": (("G10", "tan2d_early", "tan2d_mid", "cv2d", "velocity4", "ranging"), {"minimise": "t"}),
    "device": (("G10", "tan2d_late", "tan2d_mid", "corridor"), {"device": "fake_fez"}),
}
LENGTHS = (("hopping", 3, 33, 333), ("decay", 5, 50, 500), ("ring", 5, 50, 500))


class Run(NamedTuple):
    seconds: float
    gates: int  # those that were minimised: CX, T gates, or the device's two-qubit gates


def compile_here(name: str, options: dict) -> int:
    model, _, cycles = name.partition(":")
    if cycles:
        problem = CYCLIC[model](int(cycles))
    else:
        problem = filters.MODELS[name]() if name in filters.MODELS else case(name)
    program = problem.compile(**OPTIONS | options)
    if "device" in options:
        return program.report()["device"]["two_qubit"]
    if options.get("minimise") == "t":
        return counts.t_gates(program.circuit)
    return program.circuit.cx


def run(checkout: Path, name: str, options: dict) -> Run:
    """Compile with the qdc of a checkout. The case is always this checkout's."""
    command = [sys.executable, "-P", "-m", "benchmarks.speed", "--one", name, json.dumps(options)]
    # An installed package has its bytecode, so both checkouts may keep theirs.
    path = {"PYTHONPATH": f"{checkout}{os.pathsep}{ROOT}", "PYTHONDONTWRITEBYTECODE": ""}
    start = time.perf_counter()
    gates = subprocess.check_output(command, env=os.environ | path, text=True)
    return Run(time.perf_counter() - start, int(gates))


def side_by_side(release: Path, group: str) -> list[object]:
    names, options = GROUPS[group]
    pairs = []
    for name in names:
        pairs.append([run(checkout, name, options) for checkout in (release, ROOT)])
        print(group, name, *(f"{own.seconds:.1f} s, {own.gates} gates;" for own in pairs[-1]))
    before, now = (sum(own.seconds for own in runs) for runs in zip(*pairs, strict=True))
    gates = statistics.geometric_mean(new.gates / old.gates for old, new in pairs)
    return [group, f"{before:.1f}", f"{now:.1f}", f"{before / now:.1f}", f"{gates:.3f}"]


def by_length(model: str, *lengths: int) -> list[object]:
    seconds = [run(ROOT, f"{model}:{cycles}", {}).seconds for cycles in lengths]
    return [model, ", ".join(map(str, lengths)), *(f"{own:.1f}" for own in seconds)]


def main(groups: list[str]) -> None:
    with tempfile.TemporaryDirectory() as release:
        archive = ["git", "archive", RELEASE, "qdc", "passes", "exporters"]
        files = subprocess.check_output(archive, cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=files, check=True)
        for checkout in (Path(release), ROOT):  # fills the caches of compiled code on disk
            run(checkout, "tan2d_mid", {})
            run(checkout, "P1", GROUPS["device"][1])
        rows = [side_by_side(Path(release), own) for own in groups or GROUPS if own != "lengths"]
    header = ["group", f"{RELEASE} (s)", "now (s)", "times as fast", "gates, now over then"]
    publish("speed", header, rows, write=not groups)
    if not groups or "lengths" in groups:
        header = ["model", "cycles", "seconds", "ten times as long", "a hundred times"]
        publish("lengths", header, [by_length(*own) for own in LENGTHS], write=not groups)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--one"]:
        print(compile_here(sys.argv[2], json.loads(sys.argv[3])))
    else:
        main(sys.argv[1:])
