"""The paper's Table 1 in Markdown, with qdc's counts and real errors beside the paper's counts."""

from collections.abc import Iterator
from pathlib import Path

from qdc.errors import InputError, MissingExtraError, brief, warn
from qdc.paper import figures
from qdc.paper.cases import CASES, Case
from qdc.reporting import pictures
from qdc.support.display import markdown
from qdc.support.progress import announce
from qdc.support.storage import write_text
from qdc.verification.verify import verify

_HEADER = ["case", "circuit", "qubits", "one-qubit", "CX", "depth", "real error"]
_INTRODUCTION = """\
# The paper's Table 1

Written by `qdc paper`. The paper is Y. Choe, C. G. Park, J. Duník, J. Krejčí, J. Matoušek and
M. Brandner, "A Quantum Algorithm for the Diffusion Step of Grid-based Filter". Each case has 16
cells and wraps. The real error is the total variation from the exact convolution, from the
simulated state vector. The paper gives none.

"""
_REASONS = """
## Why figures differ

- **Depth at `-O 0`.** The paper's 89 counts barriers and measurement. Without them it is 82.
- **P3 and P4 at `-O 0`.** Rotations by zero are left out. Which rotations those are, for a density
  with empty cells, depends on the loader, so ours has one gate and one layer fewer than Qiskit's.
- **The walk.** The paper controls a ripple increment and a decrement with each coin. Ours shifts
  in Fourier space, where all steps share one QFT and a coin costs three controlled phases. The
  distribution is the same. The walk gives a binomial kernel, so it is exact only for P4.
- **P3's steps.** The paper lists four steps, although its rule, the noise's variance, gives one.
  Both are shown.
- **`-O 2`.** It keeps only the measured distribution, within the tolerance. A point mass becomes
  an offset in the readout, so P3 and P4 need no adder.
"""
_FIGURES = """
## Figures

![The circuit](circuit.png)

![Histograms of both methods under the exact density](histograms.png)
"""


def write_paper(folder: Path) -> str:
    """Write the table and the figures into a folder, and give the table's text."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {brief(str(folder))}: {error.strerror}; pick another"
        ) from None
    inputs = [[case.name, f"`{case.state}`", f"`{case.noise}`"] for case in CASES]
    cases = markdown(["case", "state", "noise"], inputs)
    table = markdown(_HEADER, [row for case in CASES for row in _rows(case)])
    text, links = f"{_INTRODUCTION}{cases}\n{table}{_REASONS}", ""
    try:
        pictures.save(figures.circuit(), folder / "circuit.png")
        pictures.save(figures.histograms(), folder / "histograms.png")
        links = _FIGURES
    except MissingExtraError as error:
        warn(f"the figures were not drawn: {error}")
    write_text(folder / "table1.md", [text, links])
    return text


def _rows(case: Case) -> Iterator[list[object]]:
    """The paper's row for each method, followed by qdc's."""
    announce(f"compiling {case.name}")

    def ours(label: str, **options: object) -> list[object]:
        report = verify(case.compile(**options), "numpy").report()
        counts = (report[key] for key in ("total_qubits", "one_qubit", "cx", "depth"))
        return [case.name, f"qdc: {label}", *counts, f"{report['results'][0]['tv']:.1e}"]

    yield [case.name, "**paper: QFT adder**", 8, *case.adder, ""]
    yield ours("`-O 0`", level=0)
    yield ours("`-O 2`")
    yield ours("`-O 2 --tolerance 1e-3`", tolerance=1e-3)
    yield [case.name, f"**paper: walk, k = {case.steps}**", 4 + case.steps, *case.walk, ""]
    # The paper's rule is a step for each unit of variance. If it lists another number, show both.
    for steps in dict.fromkeys([case.steps, case.variance]):
        yield ours(f"walk at `-O 0`, k = {steps}", level=0, adder="walk", steps=steps)
