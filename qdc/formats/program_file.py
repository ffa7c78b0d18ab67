"""The saved program or block: versioned JSON that holds the problem and the circuit.

Every release reads all older formats. A file is written in the oldest format that can hold it, so
that older releases can open it too. `problems.py` says how the formats differ.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from qdc import limits
from qdc.errors import InputError, LimitError, brief
from qdc.formats.circuits import read_circuit, write_circuit
from qdc.formats.problems import fits_format_1, needs_format_4, read_problem, write_problem
from qdc.formats.weights import needs_format_3
from qdc.io.opening import parse_json, read_text, reading
from qdc.ir import Circuit, Gate, Reset
from qdc.ir.boxes import has_samplers
from qdc.ir.circuit import with_measured_copies
from qdc.machines import machine_file
from qdc.machines.machine import Machine
from qdc.model.problem import Problem
from qdc.passes.ledger import Entry, Ledger, Term
from qdc.passes.options import Options
from qdc.support.values import Json, JsonObject, each, integer, number, share, typed
from qdc.version import __version__

FORMAT = 4  # This is the newest format.
_FORMAT_1_GATES = ("x", "h", "p", "ry", "u3", "cx", "cz", "cp")
_WIDEST_AXIS = 40  # An axis is read from at most this many bits, so its cells fit an integer.


class Contents(NamedTuple):
    """What a file holds: all that is needed to make its `Program` or `Block` again."""

    circuit: Circuit
    error_bound: float
    problem: Problem
    options: Options
    ledger: Ledger
    device: JsonObject | None  # The device's name and figures, as the report has them.
    machine: Machine | None  # The device's description, unless its name is enough.


def write(contents: Contents) -> Iterator[str]:
    """The file's text. Raises `LimitError` if it would be too large to open again."""
    version = _oldest_format(contents)
    values = {
        "kind": "program" if contents.problem.model.has_state else "block",
        "format": version,
        "qdc": __version__,
        "error_bound": contents.error_bound,
        "options": _write_options(contents.options) | _write_newer_options(contents.options),
        "device": contents.device,
        **({"machine": machine_file.saved(contents.machine)} if contents.machine else {}),
        "passes": list(map(_write_entry, contents.ledger.entries)),
        "problem": write_problem(contents.problem, version),
        "circuit": write_circuit(contents.circuit, version),
    }
    lines = (f' "{key}": {json.dumps(value)}' for key, value in values.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > limits.FILE_BYTES:
        raise LimitError(
            f"the saved program would pass the limit of {limits.FILE_BYTES >> 20} MiB, and not open"
            " again; export OpenQASM, or raise the tolerance"
        )
    yield text


def _oldest_format(contents: Contents) -> int:
    circuit, problem = contents.circuit, contents.problem
    is_long = contents.options.amplify or contents.options.updates != "reject"
    if needs_format_4(problem) or is_long or contents.machine or has_samplers(circuit.ops):
        return 4
    if needs_format_3(problem.statement):
        return 3
    needs_format_2 = (
        not fits_format_1(problem)
        or _write_newer_options(contents.options)
        or any(isinstance(op, Reset) for op in circuit.ops)
        or any(isinstance(op, Gate) and op.name not in _FORMAT_1_GATES for op in circuit.ops)
        or with_measured_copies(circuit).width > circuit.width
    )
    return 2 if needs_format_2 else 1


def read(file: Path) -> Contents:
    """Open a saved program or block, in any format. A damaged one is an `InputError`."""
    with reading(file):
        if file.suffix.lower() in (".npy", ".npz", ".mat", ".csv"):
            raise InputError("it is not a saved program; pass densities with --state and --noise")
        text = read_text(file, limits.FILE_BYTES)
        values = parse_json(text) if text.lstrip().startswith("{") else None
        if not isinstance(values, dict) or values.get("kind") not in ("program", "block"):
            raise InputError("it is not a saved program; make one with qdc compile --to ir")
        if values.get("format") not in range(1, FORMAT + 1):
            raise InputError(
                f"it has format {brief(values.get('format'))}, and this qdc reads"
                f" formats 1 to {FORMAT}; upgrade qdc"
            )
        return _read_contents(values)


def _read_contents(values: JsonObject) -> Contents:
    options, circuit = _read_options(values["options"]), read_circuit(values["circuit"])
    problem, log_scale = read_problem(values["problem"], values["format"], options.tolerance)
    contract = replace(circuit.contract, log_scale=circuit.contract.log_scale + log_scale)
    circuit = replace(circuit, contract=contract)
    _check_fit(circuit, problem)
    bound, ledger = number(values["error_bound"]), Ledger(each(_read_entry, values["passes"]))
    largest_bound = 1 if options.adder == "walk" else options.tolerance  # A walk may exceed it.
    if not ledger.entries or not 0 <= bound <= largest_bound:
        raise ValueError("its error bound or its list of passes is impossible")
    machine = machine_file.loaded(values["machine"]) if "machine" in values else None
    device = _read_device(values["device"], len(circuit.measured))
    return Contents(circuit, bound, problem, options, ledger, device, machine)


def _check_fit(circuit: Circuit, problem: Problem) -> None:
    """Refuse a circuit whose registers or readout do not belong to this problem's grid."""
    contract, model = circuit.contract, problem.model
    if not model.has_state:
        sides = contract.inputs, contract.outputs
        sizes = {tuple(1 << len(register) for register in side) for side in sides}
        if sizes != {problem.grid.cells} or circuit.measured:
            raise ValueError("its registers do not fit its grid")
        return
    periods = {tuple(rule.period for rule in readout) for readout in circuit.readouts}
    if periods != {model.periods} or len(circuit.records) != len(model.records) or contract.inputs:
        raise ValueError("its readout does not fit its grid")
    widest = max(len(rule.bits) for readout in circuit.readouts for rule in readout)
    if not circuit.measured or widest > _WIDEST_AXIS:
        raise ValueError("its circuit is not a compiled one")


def _write_options(options: Options) -> JsonObject:
    return {
        "tolerance": options.tolerance,
        "level": options.level,
        "adder": options.adder,
        "steps": options.steps,
        "dynamic": options.dynamic,
    }


def _write_newer_options(options: Options) -> JsonObject:
    """Those that format 1 has no room for, where they are not the defaults."""
    values = {"moment_tolerance": options.moment_tolerance, "max_qubits": options.max_qubits}
    newer: JsonObject = {key: value for key, value in values.items() if value is not None}
    newer |= {"minimise": options.minimise} if options.minimise != "cx" else {}
    newer |= {"updates": options.updates} if options.updates != "reject" else {}
    newer |= {"amplify": True} if options.amplify else {}
    return newer | ({"level": options.level} if options.level > 2 else {})


def _read_options(values: Json) -> Options:
    return Options(
        tolerance=values["tolerance"],
        level=values["level"],
        adder=values["adder"],
        steps=values["steps"],
        dynamic=values["dynamic"],
        moment_tolerance=values.get("moment_tolerance"),
        max_qubits=values.get("max_qubits"),
        minimise=values.get("minimise", "cx"),
        updates=values.get("updates", "reject"),
        amplify=values.get("amplify", False),
    )


def _write_entry(entry: Entry) -> JsonObject:
    return {
        "name": entry.name,
        "cx": entry.cx,
        "qubits": entry.qubits,
        "error": entry.error,
        "note": entry.note,
        "terms": [{"term": t.name, "step": t.step, "error": t.error} for t in entry.terms],
    }


def _read_entry(values: Json) -> Entry:
    def read_term(term: Any) -> Term:
        step = None if term["step"] is None else integer(term["step"])
        return Term(typed(str, term["term"]), number(term["error"]), step)

    name, note = typed(str, values["name"]), typed(str, values["note"])
    error = number(values["error"])
    if "terms" in values:
        terms = each(read_term, values["terms"])
    else:  # An early file has only the pass's whole error.
        terms = (Term(name, error),) if error else ()
    return Entry(name, typed(int, values["cx"]), integer(values["qubits"]), terms, note)


def _read_device(values: Json, bits: int) -> JsonObject | None:
    if values is None:
        return None
    simulated = values["noisy_tv"] is not None
    newer: JsonObject = {
        key: None if values[key] is None else number(values[key])
        for key in ("predicted_tv", "tv_of_doing_nothing")
        if key in values
    }
    if "readout_errors" in values:
        newer["readout_errors"] = [[share(a), share(b)] for a, b in values["readout_errors"]]
        if len(newer["readout_errors"]) != bits:
            raise ValueError("its readout errors do not fit its circuit")
    return newer | {
        "name": typed(str, values["name"]),
        "qubits": list(each(integer, values["qubits"])),
        "two_qubit": integer(values["two_qubit"]),
        "depth": integer(values["depth"]),
        "noisy_tv": number(values["noisy_tv"]) if simulated else None,
        "noisy_shots": integer(values["noisy_shots"]) if simulated else None,
    }
