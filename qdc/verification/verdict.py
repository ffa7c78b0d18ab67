"""What a verification found."""

from dataclasses import asdict, dataclass, field
from typing import Any

from qdc.reporting.report import Report, headline
from qdc.results.comparison import FALSE_ALARM, ROUNDING
from qdc.results.result import Result
from qdc.simulating.simulation import METHODS
from qdc.support.display import Displayed, table


@dataclass(frozen=True)
class Check:
    """One simulator's outcome. `tv` is None if it gave none, and `note` then says why."""

    simulator: str
    passed: bool
    status: str  # "passed", "FAILED" or "could not run"
    method: str | None = None
    tv: float | None = None
    limit: float | None = None
    mean_error: float | None = None
    cov_error: float | None = None
    note: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Displayed):
    """Truthy when every simulator passed, and all agree. Prints as a table."""

    results: tuple[Check, ...]
    _shots: int | None
    _disagreement: float | None  # the largest total variation between two simulators
    _off_grid: float
    _unchanged: float
    _groups: int
    _shown: Result | None  # the worst result, for a plot
    _compiled: dict[str, Any] = field(default_factory=dict)  # the program's report
    _skipped: tuple[str, ...] = ()  # simulators that are not installed
    _notes: tuple[str, ...] = ()  # on what is not covered, beyond what the methods leave out
    _routed: Check | None = None

    def __bool__(self) -> bool:
        agree = (self._disagreement or 0) <= ROUNDING
        return agree and all(check.passed for check in self._checks)

    @property
    def _checks(self) -> tuple[Check, ...]:
        return (*self.results, self._routed) if self._routed else self.results

    def report(self) -> dict[str, Any]:
        return Report(
            self._compiled,
            passed=bool(self),
            results=[asdict(check) for check in self.results],
            routed=self._routed and asdict(self._routed),
            not_installed=list(self._skipped),
            shots=self._shots,
            false_alarm_rate=FALSE_ALARM if self._shots else 0.0,
            disagreement=self._disagreement,
            mass_off_grid=self._off_grid,
            tv_of_doing_nothing=self._unchanged,
            tells_from_nothing=self._tells_from_nothing,
            not_covered=self._not_covered(),
        )

    @property
    def _tells_from_nothing(self) -> bool:
        """Whether a circuit that skipped the steps would fail, unless it would be right."""
        limits = [check.limit for check in self.results if check.limit is not None]
        return self._unchanged <= ROUNDING or all(limit < self._unchanged for limit in limits)

    def _not_covered(self) -> list[str]:
        notes = [
            METHODS[m] for m in dict.fromkeys(c.method for c in self.results) if m and METHODS[m]
        ]
        notes += self._notes
        if self._groups > 1:
            notes.append(
                f"Total variations are sums over {self._groups} independent groups of axes,"
                " so they are upper bounds."
            )
        if self._shots:
            notes.append(
                f"A test by {self._shots:,} shots misses faults below its limit, and fails a right"
                f" circuit with a chance of at most {FALSE_ALARM:g} on each simulator."
            )
        elif self._compiled["dynamic"] and any(check.method for check in self.results):
            notes.append(
                "Conditions were turned back into controls; use shots to test the feed-forward."
            )
        return notes

    def __str__(self) -> str:
        def row(check: Check) -> list[str]:
            figures = (check.tv, check.limit, check.mean_error, check.cov_error)
            shown = ("-" if figure is None else f"{figure:.1e}" for figure in figures)
            return [check.simulator, check.method or "-", *shown, check.status]

        header = ["simulator", "method", "TV", "limit", "mean error", "cov error", "result"]
        rows = [
            *map(row, self._checks),
            *(row(Check(n, False, "not installed")) for n in self._skipped),
        ]
        fates = {"wrap": "wrapped", "same": "lost at the edges"}
        fate = fates.get(str(self._compiled.get("boundary", "wrap")), "beyond the state's grid")
        lines = [headline(self._compiled), "", table(header, rows), ""]
        lines += [f"{check.simulator}: {check.note}" for check in self._checks if check.note]
        if self._disagreement is not None:
            lines.append(f"simulators differ by at most {self._disagreement:.1e}")
        lines.append(f"mass {fate}: {self._off_grid:.2g}")
        lines.append(f"doing nothing would be off by {self._unchanged:.2g} in total variation (TV)")
        last = "verified" if self else "NOT VERIFIED"
        if self and not self._tells_from_nothing:
            last = (
                "within its limit, but this test cannot tell the circuit from doing nothing;"
                f" {'take more shots, or ' * bool(self._shots)}compile with a tolerance well below"
                f" {self._unchanged:.2g}"
            )
        return "\n".join([*lines, *self._not_covered(), last])
