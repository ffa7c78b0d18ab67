"""The saved program: versioned JSON that holds the problem and the circuit."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from qdc import limits
from qdc.errors import InputError, LimitError, brief
from qdc.front.opening import parse_json, read_text, reading
from qdc.front.problem import Problem, read_problem, write_problem
from qdc.ir import Circuit, saved
from qdc.options import Options
from qdc.passes.manager import Entry
from qdc.version import __version__

FORMAT = 1


class Contents(NamedTuple):
    circuit: Circuit
    error_bound: float
    problem: Problem
    options: Options
    log: tuple[Entry, ...]
    device: dict[str, Any] | None  # as in the report


def write(contents: Contents) -> Iterator[str]:
    values = {
        "kind": "program",
        "format": FORMAT,
        "qdc": __version__,
        "error_bound": contents.error_bound,
        "options": _write_options(contents.options),
        "device": contents.device,
        "passes": list(map(_write_entry, contents.log)),
        "problem": write_problem(contents.problem),
        "circuit": saved.write_circuit(contents.circuit),
    }
    text = (
        "{\n"
        + ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in values.items())
        + "\n}\n"
    )
    if len(text) > limits.FILE_BYTES:
        raise LimitError(
            f"the saved program would pass the limit of {limits.FILE_BYTES >> 20} MiB, and not open"
            " again; export OpenQASM, or raise the tolerance"
        )
    yield text


def read(file: Path) -> Contents:
    with reading(file):
        if file.suffix.lower() in (".npy", ".npz", ".mat", ".csv"):
            raise InputError("it is not a saved program; pass densities with --state and --noise")
        text = read_text(file, limits.FILE_BYTES)
        values = parse_json(text) if text.lstrip().startswith("{") else None
        if not isinstance(values, dict) or values.get("kind") != "program":
            raise InputError("it is not a saved program; make one with qdc compile --to ir")
        if values.get("format") != FORMAT:
            raise InputError(
                f"it has format {brief(values.get('format'))}, and this qdc reads"
                f" format {FORMAT}; upgrade qdc"
            )
        return _contents(values)


def _contents(values: dict[str, Any]) -> Contents:
    circuit, problem = saved.read_circuit(values["circuit"]), read_problem(values["problem"])
    if tuple(rule.period for rule in circuit.readout) != problem.periods:
        raise ValueError("its readout does not fit its grid")
    if (
        not circuit.lowered
        or not circuit.measured
        or max(len(r.bits) for r in circuit.readout) > 40
    ):
        raise ValueError("its circuit is not a compiled one")
    bound, log = saved.number(values["error_bound"]), saved.each(_entry, values["passes"])
    options = _options(values["options"])
    if not log or not 0 <= bound <= (1 if options.adder == "walk" else options.tolerance):
        raise ValueError("its error bound or its list of passes is impossible")
    return Contents(circuit, bound, problem, options, log, _device(values["device"]))


def _write_options(options: Options) -> dict[str, Any]:
    return {
        "tolerance": options.tolerance,
        "level": options.level,
        "adder": options.adder,
        "steps": options.steps,
        "dynamic": options.dynamic,
    }


def _options(values: Any) -> Options:
    return Options(*(values[key] for key in ("tolerance", "level", "adder", "steps", "dynamic")))


def _write_entry(entry: Entry) -> dict[str, Any]:
    return {
        "name": entry.name,
        "cx": entry.cx,
        "qubits": entry.qubits,
        "error": entry.error,
        "note": entry.note,
    }


def _entry(values: Any) -> Entry:
    cx, qubits = saved.typed(int, values["cx"]), saved.integer(values["qubits"])
    name, note = saved.typed(str, values["name"]), saved.typed(str, values["note"])
    return Entry(name, cx, qubits, saved.number(values["error"]), note)


def _device(values: Any) -> dict[str, Any] | None:
    if values is None:
        return None
    simulated = values["noisy_tv"] is not None
    return {
        "name": saved.typed(str, values["name"]),
        "qubits": list(saved.each(saved.integer, values["qubits"])),
        "two_qubit": saved.integer(values["two_qubit"]),
        "depth": saved.integer(values["depth"]),
        "noisy_tv": saved.number(values["noisy_tv"]) if simulated else None,
        "noisy_shots": saved.integer(values["noisy_shots"]) if simulated else None,
    }
