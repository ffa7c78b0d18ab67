"""Machines with gates and errors of their own: a free angle, and the choice of a tolerance."""

import sys
import warnings
from pathlib import Path
from typing import Any

from mqt.bench.targets import get_device

import qdc
from benchmarks import filters
from benchmarks.cases import case
from benchmarks.pages import publish
from qdc.programs import compilation_of
from qdc.results.comparison import Comparison
from qdc.results.result import cells_behind

IONS = Path(__file__).parents[1] / "examples" / "data" / "ions.toml"
CASES = ("P1", "G10", "B10", "tan2d_early", "tan2d_mid", "tan2d_late")
POSTERIORS = ("growth1d", "tercom1d", "ring2d", "cv2d", "pose3d")
NOISY_CASES = ("P1", "P2", "G6")
SWEEP = (0.4, 0.25, 0.15, 0.1, 0.06, 0.04, 0.02, 0.01, 3e-3, 1e-3)
SHOTS = 200_000


def free_angle_table() -> None:
    problems: dict[str, Any] = {name: case(name) for name in (*CASES, *POSTERIORS)}
    problems |= {name: model() for name, model in filters.MODELS.items()}
    rows = []
    for name, problem in problems.items():
        row: list[object] = [name]
        for adder in ("qft", "auto"):
            native = problem.compile(tolerance=1e-3, adder=adder, device=IONS)
            plain = problem.compile(tolerance=1e-3, adder=adder)
            row += [plain.circuit.cx, compilation_of(native).routed.two_qubit]
        rows.append(row)
    publish("free angle", ["case", "qft: CX", "qft: RZZ", "auto: CX", "auto: RZZ"], rows)


def noisy_error(program: qdc.Program, mitigate: bool = False) -> float:
    found = cells_behind(program.run(shots=SHOTS, seed=1, mitigate=mitigate))
    return Comparison(found.problem).distance(found.found)


def auto_row(name: str, label: str, device: object) -> list[object]:
    auto = case(name).compile(tolerance="auto", adder="auto", device=device)
    swept = (case(name).compile(tolerance=own, adder="auto", device=device) for own in SWEEP)
    # Wider circuits have several times the gates, and take minutes to simulate under noise.
    best = min(noisy_error(own) for own in swept if len(compilation_of(own).routed.qubits) <= 10)
    paper, report = case(name).compile(level=0, device=device), auto.report()
    errors = [report["device"]["predicted_tv"], noisy_error(auto), best, noisy_error(auto, True)]
    is_narrow = len(compilation_of(paper).routed.qubits) <= 10
    theirs = [f"{noisy_error(paper, own):.3f}" if is_narrow else "" for own in (False, True)]
    nothing = f"{report['device']['tv_of_doing_nothing']:.3f}"
    return [
        label,
        name,
        f"{report['tolerance']:.2g}",
        *(f"{e:.3f}" for e in errors),
        *theirs,
        nothing,
    ]


def auto_table() -> None:
    devices = {"fake_fez": "fake_fez", "willow_pink": "willow_pink"}
    devices["quantinuum_h2_56"] = get_device("quantinuum_h2_56")
    rows = [auto_row(name, *device) for device in devices.items() for name in NOISY_CASES]
    header = ["machine", "case", "tolerance", "predicted", "auto", "best of a sweep", "mitigated"]
    publish("auto", [*header, "the paper's", "the paper's, mitigated", "doing nothing"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", qdc.QdcWarning)
    for table in sys.argv[1:] or ["angle", "auto"]:
        {"angle": free_angle_table, "auto": auto_table}[table]()
