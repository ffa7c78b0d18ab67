"""The command `qdc filter`. It hands over each row as soon as it has it, so a stop loses none."""

import sys
from argparse import Namespace

from qdc.cli import inputs
from qdc.errors import InputError
from qdc.filtering.loop import filtered
from qdc.filtering.solvers import ByCircuits
from qdc.filtering.system_file import read_system
from qdc.formats.track_file import TrackFile
from qdc.io.measurements import read_measurements
from qdc.reporting import pictures, track_pictures
from qdc.results.track import Row, Track, header_of, line_of, summary_of
from qdc.simulating import emulator
from qdc.support.progress import divided
from qdc.verification.verify import simulators_named, verify

_COLUMN = 12  # characters; rows are printed before the widest entry is known
_WIPE_LINE = "\r\x1b[K"  # a terminal's code, which takes the progress bar out of a row's way


def filter_command(args: Namespace) -> int:
    """Print the track, and save, plot or verify it. The status is 1 if that check failed."""
    simulators = args.verify is not None and simulators_named(args.verify, args.shots)[0]
    if simulators and args.on == emulator.NAME:
        raise InputError("the emulator runs no circuit to check; leave out --verify, or --on")
    system = read_system(args.system)
    names, given = system.grid.names, (args.columns, args.controls)
    entries = system.cycles(read_measurements(args.measurements, system.entries, *given))
    axes = pictures.picked_axes(names, inputs.plot_axes(args, names))
    truth = args.truth and track_pictures.checked_truth(args.truth, len(entries), names)
    engine = {"device": args.device, "simulator": args.on, "shots": args.shots, "seed": args.seed}
    solver = ByCircuits.of(**inputs.options_of(args), **engine)
    file, done = args.output and TrackFile(args.output, names), list[Row]()

    def deliver(row: Row) -> None:
        if file:
            file.add(row)
        else:
            _print(*[header_of(names)] * (not done), line_of(row))
        done.append(row)

    try:
        track = filtered(
            system.grids(solver.tolerance), system.prior, entries, solver, deliver, args.window
        )
    except InputError as error:
        if file and done:
            raise InputError(f"{error}. {args.output} has the {len(done)} before it") from None
        raise
    if args.plot:
        pictures.save(track_pictures.over_time(track, truth, axes), args.plot)
    print(track if file else summary_of(track))
    return 0 if not simulators or _verified(track, simulators, args) else 1


def _verified(track: Track, simulators: list[str], args: Namespace) -> bool:
    """Verify each circuit, and print the first verdict that fails, or else a line on them all."""
    worst, programs = 0.0, track.programs
    for place, program in enumerate(divided(programs)):
        if not (verdict := verify(program, simulators, shots=args.shots, seed=args.seed)):
            print(f"the circuit from cycle {place * args.window + 1}: {verdict}")
            return False
        worst = max(worst, *(check.tv or 0.0 for check in verdict.results))
    print(
        f"VERIFIED on {', '.join(simulators)}: {len(programs):,} of {len(programs):,} circuits"
        f" agree with the exact classical result. The largest total variation is {worst:.2g}"
    )
    return True


def _print(*lines: list[str]) -> None:
    if sys.stdout.isatty() and sys.stderr.isatty():
        print(end=_WIPE_LINE, file=sys.stderr, flush=True)
    for fields in lines:
        print("  ".join(field.ljust(_COLUMN) for field in fields).rstrip(), flush=True)
