"""The commands and their flags.

A flag of the problem or of the compiler is None unless it is given. That is how `inputs` knows
whether a saved program must be compiled again, and it leaves each default in one place.
"""

import argparse
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from qdc import exporters
from qdc.errors import InputError, brief
from qdc.exporters.registry import find
from qdc.exporters.target import Ability
from qdc.filtering import solvers
from qdc.io.layouts import LAYOUTS
from qdc.model.statement import BOUNDARIES
from qdc.passes.objective import OBJECTIVES
from qdc.passes.options import ADDERS, AUTO, LEVELS, UPDATES
from qdc.programs.compilation import SAVED
from qdc.simulating import emulator
from qdc.version import __version__

_AddArgument: TypeAlias = Callable[..., argparse.Action]

_PROBLEM_USAGE = "%(prog)s (MODEL.toml | PROGRAM.json | --state D --noise D) [options]"
_DENSITIES = """\
densities:
  a file      .npy, .npz, .mat, .json, or a table (CSV, TSV, text); FILE.mat:NAME picks a variable
  a formula   "normal(7, 1)"   "normal([14, 17], cov=[[9, 7.2], [7.2, 16]])"   "point(7)"
              "uniform(2, 9)"   "table({-1: 0.5, 1: 0.5})"   "0.6*normal(3, 1) + 0.4*point(9)"

example:
  qdc %s --state "normal(7, 1)" --noise "normal(0, 1)" --qubits 4 --tolerance 1e-3
"""
_SYSTEM = """\
a system's file, for x' = motion x + noise, which is seen as sensor x' + sensor_noise:
  prior = "normal([0, 1], [3, 1])"
  motion = [[1, 0.5], [0, 1]]
  noise = "normal([0, 0], [0.1, 0.2])"
  sensor = [[1, 0]]
  sensor_noise = "normal(0, 2)"
  cells = 32
  names = ["x", "v"]
"""
_MITIGATE = "undo the device's readout errors; some masses may then be negative"
_RESULT_FILE = "save the density, in the inputs' scale, as .npy, .npz, .mat or .csv"
_PLOT = "draw the result against the exact density, as .png, .pdf or .svg"


class _Parser(argparse.ArgumentParser):
    """A parser that raises `InputError`, so that a bad flag ends as any bad input does."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could turn ambiguous when a flag is added.
        options |= {"allow_abbrev": False, "formatter_class": argparse.RawDescriptionHelpFormatter}
        super().__init__(**options)
        # Without this, argparse would take the value in "--origin -5,-3" for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:300]}; see '{self.prog} --help'")


class _ListedChoices(tuple[str, ...]):
    """Choices of which several may be given, with commas between."""

    def __contains__(self, text: object) -> bool:
        return all(rule.strip() in tuple(self) for rule in str(text).split(","))


class _Targets:
    """Choices that load another package's target only when it is named."""

    def __init__(self, what: str, *abilities: Ability, other: str | None = None) -> None:
        self._what, self._abilities, self._others = what, abilities, [other] if other else []

    def __contains__(self, name: str) -> bool:
        if name not in self._others:
            find(name, self._abilities, self._what, self._others)  # It raises a better error.
        return True

    def __iter__(self) -> Iterator[str]:
        return iter([*exporters.names(*self._abilities), *self._others])


def _listed(text: str) -> list[str]:
    return text.split(",")


def _numbers(text: str) -> list[float]:
    with suppress(ValueError):
        return [float(part) for part in text.split(",")]
    raise argparse.ArgumentTypeError(f"expected numbers with commas between, not {brief(text)}")


def _ranges(text: str) -> list[tuple[float, float]]:
    with suppress(ValueError):
        ends = (part.split(":") for part in text.split(","))
        return [(float(low.strip() or "-inf"), float(high.strip() or "inf")) for low, high in ends]
    raise argparse.ArgumentTypeError(f"expected LO:HI for each axis, not {brief(text)}")


def _tolerance(text: str) -> float | str:
    with suppress(ValueError):
        return text if text == AUTO else float(text)
    raise argparse.ArgumentTypeError(f"expected a number or auto, not {brief(text)}")


def _whole(text: str) -> int:
    """A whole number, also as 1e6."""
    if not re.fullmatch(r"-?\d{1,30}(e\d{1,2})?", text):
        raise argparse.ArgumentTypeError(f"expected a whole number, not {brief(text)}")
    digits, _, power = text.partition("e")
    return int(int(digits) * 10 ** int(power or 0))


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line. It puts the command's name in `command`."""
    top = _Parser(
        prog="qdc",
        description="Compile a grid-based Bayesian filter to a quantum circuit.",
        epilog="exit status: 0 for success, 1 for a failed verification, 2 for bad input",
    )
    top.add_argument("--version", action="version", version=f"qdc {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *, takes_problem: bool = True) -> _AddArgument:
        subparser = commands.add_parser(name, help=purpose, description=purpose)
        if takes_problem:
            subparser.usage, subparser.epilog = _PROBLEM_USAGE, _DENSITIES % name
            _add_problem(subparser.add_argument_group("the problem").add_argument)
            _add_compiler(subparser.add_argument_group("the compiler").add_argument)
        return subparser.add_argument

    purpose = "run a filter over a file of measurements, with a circuit for each cycle"
    _add_filter(commands.add_parser("filter", help=purpose, description=purpose, epilog=_SYSTEM))

    add = command("compile", "compile a problem, and write the circuit")
    add(
        "--to",
        choices=_Targets("--to", "text", other=SAVED),
        default="qasm3",
        metavar="TARGET",
        help="qasm3 (default), qasm2, qir, ir (the saved program), or a script for an SDK, such as"
        " qiskit; see qdc targets",
    )
    add("--structured", action="store_true", help="keep the boxes, and name the registers")
    add("--routed", action="store_true", help="write the circuit that is routed for --device")
    add("-o", "--output", type=Path, metavar="FILE", help="default: standard output")
    add("--report", type=Path, metavar="FILE.json", help="write counts, bound and readout rule")
    add("--explain", action="store_true", help="show what each pass saved, and the bound's ledger")

    add = command("verify", "check the circuit against the exact classical result")
    purpose = "with commas between, from qdc targets; default: all installed"
    add("--on", metavar="SIMULATORS", help=purpose)
    add("--circuit", type=Path, metavar="FILE", help="OpenQASM 2 or 3 to check in place of qdc's")
    purpose = "shots from any machine to check, as for decode"
    add("--counts", type=Path, metavar="FILE", help=purpose)
    _add_source(add, required=False)
    _add_shots(add)
    _add_plot(add)
    add("--json", action="store_true", help="print the report as JSON")

    add = command("run", "simulate the circuit, and give the final density")
    _add_simulator(add)
    _add_shots(add)
    add("--mitigate", action="store_true", help=_MITIGATE)
    _add_plot(add)
    add("-o", "--output", type=Path, metavar="FILE", help=_RESULT_FILE)

    add = command("shots", "say how many shots a wanted error takes")
    add("--error", type=float, default=0.01, metavar="E", help="total variation; default 0.01")

    purpose = "give a mean, a variance or a region's chance, by amplitude estimation"
    add = command("estimate", purpose)
    _add_quantity(add, required=True)
    simulators = _Targets("--on", "amplitudes", "sample")
    add("--on", choices=simulators, metavar="SIMULATOR", help="default: numpy")
    add("--seed", type=_whole, metavar="K", help="makes the shots repeatable")
    add("--json", action="store_true", help="print the answer as JSON")

    add = command("resources", "say what a shot, or an estimate, would take with error correction")
    _add_quantity(add, required=False)
    add("--json", action="store_true", help="print the figures as JSON")

    add = command("draw", "show the circuit's blocks, with their costs and errors")
    add("-o", "--output", type=Path, metavar="FILE", help="also as .png, .pdf, .svg or .txt")

    purpose = "turn counts from a saved program's circuit into a density"
    add = command("decode", purpose, takes_problem=False)
    add("program", type=Path, metavar="PROGRAM.json", help="from qdc compile --to ir")
    add("counts", type=Path, metavar="COUNTS", help="JSON of outcome: count, or a line for each")
    _add_source(add, required=True)
    add("--mitigate", action="store_true", help=_MITIGATE)
    add("-o", "--output", type=Path, metavar="FILE", help=_RESULT_FILE)
    _add_plot(add)

    add = command("targets", "list the targets, and what each can do", takes_problem=False)
    add("--check", metavar="TARGET", help="run the checks that every target must pass")

    add = command("paper", "reproduce the paper's table and figures", takes_problem=False)
    add("--out", type=Path, default=Path("paper"), metavar="DIR", help="default: paper")
    return top


def _add_filter(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    parser.usage = "%(prog)s SYSTEM.toml MEASUREMENTS [options]"
    add("system", type=Path, metavar="SYSTEM.toml", help="the motion, the sensor and their noises")
    purpose = "a table with a row for each cycle; it may have a header, times and empty cells"
    add("measurements", metavar="MEASUREMENTS", help=purpose)
    purpose = "the columns that the sensor measured, by name or by number from 1"
    add("--columns", type=_listed, default=(), metavar="A[,B...]", help=purpose)
    add("--controls", type=_listed, default=(), metavar="C[,D...]", help="the controls' columns")
    purpose = (
        "the cycles in one circuit, which are smoothed together; default 1. Unless --updates says"
        " otherwise, a window looks ahead if it would accept under 1 shot in 1,000"
    )
    add("--window", type=_whole, default=1, metavar="K", help=purpose)
    purpose = "write the track, which is brought up to date after every cycle"
    add("-o", "--output", type=Path, metavar="TRACK.csv", help=purpose)
    purpose = "draw the track beside the classical filter's, as .png, .pdf or .svg"
    add("--plot", type=Path, metavar="FILE", help=purpose)
    add("--truth", metavar="FILE", help="the true state at each cycle, for --plot")
    _add_plot_axes(add)
    purpose = "then check each cycle's circuit on these, such as qiskit,cirq,pennylane"
    add("--verify", metavar="SIMULATORS", help=purpose)
    _add_simulator(add)
    _add_shots(add)
    _add_compiler(parser.add_argument_group("the compiler").add_argument, for_a_filter=True)


def _add_problem(add: _AddArgument) -> None:
    add(
        "program",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a model (.toml), or a saved program, which a flag for the compiler compiles again",
    )
    add("--state", metavar="D", help="the state's density: a file or a formula")
    add("--noise", metavar="D", help="the process noise's density")
    add("--qubits", type=_numbers, metavar="N[,N...]", help="a formula's grid: 2^N cells an axis")
    add("--cells", type=_numbers, metavar="M[,M...]", help="a formula's grid: M cells an axis")
    add("--origin", type=_numbers, metavar="X[,X...]", help="where the first cell lies; default 0")
    add("--spacing", type=_numbers, metavar="H[,H...]", help="the width of a cell; default 1")
    add("--names", type=_listed, metavar="A[,B...]", help="the axes' names")
    purpose = "the index, from 0, of offset 0 in a noise array; default: the centre"
    add("--noise-origin", type=_numbers, metavar="I[,I...]", help=purpose)
    add(
        "--boundary",
        choices=_ListedChoices(BOUNDARIES),
        metavar="RULE[,RULE...]",
        help="full (default) loses nothing, same crops to the state's grid, wrap is circular,"
        " reflect has a wall at each end",
    )
    purpose = "give a narrow normal() noise its true variance"
    add("--keep-variance", action="store_true", default=None, help=purpose)
    for density in ("state", "noise"):
        purpose = f"how to read an ambiguous {density} table"
        add(f"--{density}-layout", choices=LAYOUTS, help=purpose)


def _add_compiler(add: _AddArgument, for_a_filter: bool = False) -> None:
    default = f"{solvers.TOLERANCE:g}" if for_a_filter else "1e-9. 1e-3 gives far smaller circuits"
    purpose = f"the most total variation that a circuit may add; default {default}"
    add(
        "--tolerance",
        type=_tolerance,
        metavar="T",
        help=f"{purpose}; auto is the best for --device",
    )
    purpose = "keep the mean within R standard deviations, and each variance within the share R"
    purpose += f"; default {solvers.MOMENT_TOLERANCE:g}" * for_a_filter
    add("--moment-tolerance", type=float, metavar="R", help=purpose)
    add(
        "-O",
        dest="level",
        type=int,
        choices=LEVELS,
        help="0: the paper's circuit; 1: the same state vector; 2 (default): the same distribution;"
        " 3: as 2, with a search that may take minutes",
    )
    purpose = "default cx; t gives a Clifford+T circuit"
    add("--minimise", "--minimize", choices=OBJECTIVES, help=purpose)
    add(
        "--updates",
        choices=UPDATES,
        help="reject shots at each update, or steer each step by the measurements to come and"
        " reject once. That takes a classical backward pass, which does most of the inference",
    )
    purpose = "lift the share of accepted shots to 0.99, by amplitude amplification"
    add("--amplify", action="store_true", default=None, help=purpose)
    add("--adder", choices=ADDERS, help="default qft; auto takes the cheaper of qft and ripple")
    add("--steps", type=_whole, metavar="K", help="of the walk; default: the noise's variance")
    purpose = "measure early, condition gates, and reuse spent qubits"
    add("--dynamic", action="store_true", default=None, help=purpose)
    add("--max-qubits", type=_whole, metavar="N", help="the widest circuit allowed")
    purpose = (
        "compile for a machine: its .toml file, a fake backend such as fake_fez, or willow_pink"
    )
    add("--device", metavar="MACHINE", help=purpose)


def _add_quantity(add: _AddArgument, required: bool) -> None:
    add("--mean", metavar="AXIS", help="by its name, or its number from 0")
    add("--variance", metavar="AXIS")
    add("--inside", type=_ranges, metavar="LO:HI[,LO:HI...]", help="both ends included; : for all")
    add("--error", type=float, required=required, metavar="E", help="the interval's half-width")
    add("--confidence", type=float, default=0.95, metavar="C", help="default 0.95")


def _add_simulator(add: _AddArgument) -> None:
    add(
        "--on",
        choices=_Targets("--on", "amplitudes", "sample", other=emulator.NAME),
        metavar="SIMULATOR",
        help="from qdc targets, or the classical emulator; default: numpy",
    )


def _add_shots(add: _AddArgument) -> None:
    add("--shots", type=_whole, metavar="N", help="sample; default: exact probabilities")
    add("--seed", type=_whole, metavar="K", help="makes the shots repeatable")


def _add_source(add: _AddArgument, required: bool) -> None:
    purpose = "where the counts come from, such as qiskit; it settles the order of the bits"
    sdks = _Targets("--source", "native", "counts_of")
    add("--source", choices=sdks, metavar="SDK", required=required, help=purpose)


def _add_plot(add: _AddArgument) -> None:
    add("--plot", type=Path, metavar="FILE", help=_PLOT)
    add("--each-step", action="store_true", help="make --plot show the density after each step")
    purpose = "make --plot show it only after these steps; 0 is the state"
    add("--plot-steps", type=_numbers, metavar="K[,K...]", help=purpose)
    _add_plot_axes(add)


def _add_plot_axes(add: _AddArgument) -> None:
    purpose = "make --plot show only these axes, by name or by number from 0"
    add("--plot-axes", type=_listed, metavar="A[,B...]", help=purpose)
