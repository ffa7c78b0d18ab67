"""What a verification found.

The verifier gathers its `Findings` in stages, and gives them to the user as a `Verdict`, which
decides from them and prints them.
"""

from dataclasses import asdict, dataclass, field
from typing import Any

from qdc.reporting.report import Figures, Report, headline
from qdc.results.comparison import FALSE_ALARM, ROUNDING
from qdc.results.result import Result
from qdc.simulating.simulation import METHODS
from qdc.support.display import Displayed, table

# What becomes of the mass that leaves the state's grid, under each boundary that does not keep it.
_FATES = {"wrap": "wrapped", "same": "lost at the edges"}


@dataclass(frozen=True)
class Check:
    """One simulator's outcome.

    Attributes:
        simulator: Its name.
        passed: Whether it found the circuit right.
        status: The word for that in the table, such as "passed", "FAILED" or "could not run".
        method: How the circuit was split up to be simulated, such as "state vector" or "stages".
        tv: The total variation from the exact result. If it is None, `note` says why.
        limit: The largest `tv` that passes: the error bound, with a margin for any sampling.
        mean_error: The largest error of an entry of the mean, in the grid's units.
        cov_error: The largest error of an entry of the covariance, in the grid's units.
        note: What went wrong, and the likely cause.
    """

    simulator: str
    passed: bool
    status: str
    method: str | None = None
    tv: float | None = None
    limit: float | None = None
    mean_error: float | None = None
    cov_error: float | None = None
    note: str = ""


@dataclass(frozen=True, eq=False)
class Findings:
    """Everything that a verdict is drawn from.

    Attributes:
        results: A check for each simulator.
        shots: How many shots each took, or None for exact probabilities.
        disagreement: The largest total variation between two simulators, if they were compared.
        off_grid: The exact mass that wraps, or that lies beyond the state's grid.
        unchanged: The total variation from the state to the exact result, which is the error of a
            circuit that does nothing.
        groups: The number of independent groups of axes that total variations are summed over.
        worst: The result that is farthest from the exact one, for a plot.
        figures: The report of the program or the block.
        skipped: The simulators that are not installed.
        notes: What the test does not cover, beyond what its methods leave out.
        routed: The check of the circuit as routed for a device.
    """

    results: tuple[Check, ...]
    shots: int | None
    disagreement: float | None
    off_grid: float
    unchanged: float
    groups: int
    worst: Result | None
    figures: Figures = field(default_factory=dict)
    skipped: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    routed: Check | None = None

    @property
    def checks(self) -> tuple[Check, ...]:
        """The simulators' checks, and then any of the routed circuit."""
        return (*self.results, self.routed) if self.routed else self.results

    @property
    def passed(self) -> bool:
        """Whether every check passed, and the simulators agree to within rounding."""
        return (self.disagreement or 0) <= ROUNDING and all(check.passed for check in self.checks)

    @property
    def tells_from_nothing(self) -> bool:
        """Whether a circuit that skipped the steps would fail, unless it would be right."""
        limits = [check.limit for check in self.results if check.limit is not None]
        return self.unchanged <= ROUNDING or all(limit < self.unchanged for limit in limits)

    def not_covered(self) -> list[str]:
        """A sentence for each thing that the test could have missed."""
        methods = dict.fromkeys(check.method for check in self.results if check.method)
        notes = [*(METHODS[method] for method in methods if METHODS[method]), *self.notes]
        if self.groups > 1:
            notes.append(
                f"Total variations are sums over {self.groups} independent groups of axes,"
                " so they are upper bounds."
            )
        if self.shots:
            notes.append(
                f"A test by {self.shots:,} shots misses faults below its limit, and fails a right"
                f" circuit with a chance of at most {FALSE_ALARM:g} on each simulator."
            )
        elif self.figures["dynamic"] and methods:
            notes.append(
                "Conditions were turned back into controls; use shots to test the feed-forward."
            )
        return notes


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Displayed):
    """The outcome of `qdc.verify`. It is true if every simulator passed, and they all agree.

    It prints as a table of the simulators, followed by what the test does not cover.

    Examples:
        >>> verdict = qdc.verify(qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0), "numpy")
        >>> bool(verdict), str(verdict).splitlines()[-1]
        (True, 'verified')
    """

    _findings: Findings

    def __bool__(self) -> bool:
        return self._findings.passed

    @property
    def results(self) -> tuple[Check, ...]:
        """A record for each simulator.

        Each has its `simulator`, `passed`, `status` and `method`; `tv`, the total variation from
        the exact result, and its `limit`; the largest `mean_error` and `cov_error`, in the grid's
        units; and a `note` on any failure. The figures are None if the simulator gave no result.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0)
            >>> (check,) = qdc.verify(program, "numpy").results
            >>> check.simulator, check.status, check.method
            ('numpy', 'passed', 'state vector')
        """
        return self._findings.results

    def report(self) -> dict[str, Any]:
        """Give the verdict as JSON values, as `qdc verify --json` prints it.

        Returns:
            The report of the program or the block, with more keys. `passed` is the verdict,
            `results` has a dictionary for each simulator, and `not_covered` has a sentence for
            each thing that the test could have missed.

        Examples:
            >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], level=0)
            >>> report = qdc.verify(program, "numpy").report()
            >>> report["passed"], report["results"][0]["simulator"]
            (True, 'numpy')
        """
        findings = self._findings
        return Report(
            findings.figures,
            passed=findings.passed,
            results=[asdict(check) for check in findings.results],
            routed=asdict(findings.routed) if findings.routed else None,
            not_installed=list(findings.skipped),
            shots=findings.shots,
            false_alarm_rate=FALSE_ALARM if findings.shots else 0.0,
            disagreement=findings.disagreement,
            mass_off_grid=findings.off_grid,
            tv_of_doing_nothing=findings.unchanged,
            tells_from_nothing=findings.tells_from_nothing,
            not_covered=findings.not_covered(),
        )

    def __str__(self) -> str:
        findings, unchanged = self._findings, f"{self._findings.unchanged:.2g}"
        header = ["simulator", "method", "TV", "limit", "mean error", "cov error", "result"]
        skipped = (Check(name, False, "not installed") for name in findings.skipped)
        rows = map(_row, [*findings.checks, *skipped])
        lines = [headline(findings.figures), "", table(header, rows), ""]
        lines += [f"{check.simulator}: {check.note}" for check in findings.checks if check.note]
        if findings.disagreement is not None:
            lines.append(f"simulators differ by at most {findings.disagreement:.1e}")
        # A block's report has no boundary, since all its axes wrap.
        fate = _FATES.get(str(findings.figures.get("boundary", "wrap")), "beyond the state's grid")
        lines.append(f"mass {fate}: {findings.off_grid:.2g}")
        lines.append(f"doing nothing would be off by {unchanged} in total variation (TV)")
        conclusion = "verified" if findings.passed else "NOT VERIFIED"
        if findings.passed and not findings.tells_from_nothing:
            more_shots = "take more shots, or " if findings.shots else ""
            conclusion = (
                "within its limit, but this test cannot tell the circuit from doing nothing;"
                f" {more_shots}compile with a tolerance well below {unchanged}"
            )
        return "\n".join([*lines, *findings.not_covered(), conclusion])


def findings_of(verdict: Verdict) -> Findings:
    """The inside of a verdict. This is the one way in for the rest of qdc."""
    return verdict._findings  # noqa: SLF001


def _row(check: Check) -> list[str]:
    figures = (check.tv, check.limit, check.mean_error, check.cov_error)
    shown = ("-" if figure is None else f"{figure:.1e}" for figure in figures)
    return [check.simulator, check.method or "-", *shown, check.status]
