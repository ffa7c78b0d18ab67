"""A compiled circuit as JSON values.

Every key and name is spelled out here, so that no change to the IR's classes can change a file.
Readers trust nothing, and raise on what is damaged.
"""

from typing import Any, get_args

import numpy as np

from qdc.errors import InputError, brief
from qdc.ir import (
    Circuit,
    Contract,
    Equivalence,
    Gate,
    Measure,
    Multiplexor,
    Operation,
    Readout,
    Reset,
)
from qdc.ir.circuit import RecordRule
from qdc.ir.operations import Part, Section
from qdc.ir.text import describe
from qdc.support.checks import one_of
from qdc.support.values import Json, JsonObject, array, each, indices, integer, number, share, typed

_EQUIVALENCES = {
    "distribution from zeros": Equivalence.DISTRIBUTION_FROM_ZEROS,
    "distribution": Equivalence.DISTRIBUTION,
    "channel": Equivalence.CHANNEL,
    "unitary": Equivalence.UNITARY,
}


def _write_operation(op: Operation) -> JsonObject:
    values: JsonObject
    match op:
        case Gate():
            values = {"op": "gate", "name": op.name, "qubits": op.qubits, "angles": op.angles}
        case Multiplexor():
            values = {"op": "multiplexor", "target": op.target}
            values |= {"controls": op.controls.tolist(), "angles": op.angles.tolist()}
        case Measure():
            values = {"op": "measure", "qubit": op.qubit, "bit": op.bit}
        case Reset():
            values = {"op": "reset", "qubit": op.qubit}
        case _:
            raise InputError(f"'{describe(op)}' is not a gate; run the pass 'lower' first")
    values["role"] = op.role
    if isinstance(op, Gate) and op.condition is not None:
        values["condition"] = op.condition
    part = op.part
    values["part"] = [part.step, part.piece] + ([part.wire] if part.wire >= 0 else [])
    return values | {"section": part.section} if part.section else values


def _read_operation(saved: Json) -> Operation:
    labels: JsonObject = {"role": typed(str, saved["role"])}
    # Early files have no part, and a part has a wire only if that is not -1.
    step, piece, wire, *_ = (*each(integer, saved.get("part", [0, 0])), -1)
    section = one_of(saved.get("section", ""), get_args(Section), "a section")
    labels["part"] = Part(step, piece, wire, section)
    match saved["op"]:
        case "gate":
            name, angles = typed(str, saved["name"]), each(number, saved["angles"])
            condition = integer(saved["condition"]) if "condition" in saved else None
            return Gate(name, indices(saved["qubits"]), angles, condition=condition, **labels)
        case "multiplexor":
            controls, turns = np.array(indices(saved["controls"]), int), array(saved["angles"])
            return Multiplexor(integer(saved["target"]), controls, turns, **labels)
        case "measure":
            return Measure(integer(saved["qubit"]), integer(saved["bit"]), **labels)
        case "reset":
            return Reset(integer(saved["qubit"]), **labels)
    raise ValueError(f"{brief(saved['op'])} is no operation of a compiled circuit")


def _write_readout(readout: tuple[Readout, ...]) -> list[JsonObject]:
    return [{"bits": rule.bits, "offset": rule.offset, "period": rule.period} for rule in readout]


def write_circuit(circuit: Circuit, version: int) -> JsonObject:
    """A circuit in this version of the format. Format 1 has no contract and no global phase."""
    values: JsonObject = {
        "width": circuit.width,
        "ops": list(map(_write_operation, circuit.ops)),
        "readout": _write_readout(circuit.readout),
    }
    if circuit.records:
        values["records"] = [
            {"step": step, "readout": _write_readout(readout)} for step, readout in circuit.records
        ]
    if version > 1:
        contract = circuit.contract
        (keeps,) = (name for name, value in _EQUIVALENCES.items() if value is contract.keeps)
        values["contract"] = {
            "keeps": keeps,
            "inputs": contract.inputs,
            "outputs": contract.outputs,
            "accept": contract.accept,
            "flags": contract.flags,
            "acceptance": contract.acceptance,
            "log_scale": contract.log_scale,
        }
        values["phase"] = circuit.phase
    return values


def _read_contract(saved: Json) -> Contract:
    return Contract(
        _EQUIVALENCES[saved["keeps"]],
        inputs=each(indices, saved["inputs"]),
        outputs=each(indices, saved["outputs"]),
        accept=indices(saved["accept"]),
        flags=indices(saved["flags"]),
        acceptance=share(saved["acceptance"]),
        log_scale=number(saved["log_scale"]),
    )


def read_circuit(saved: Json) -> Circuit:
    """The inverse of `write_circuit`, for any version. The circuit is validated."""

    def read_axis(axis: Any) -> Readout:
        return Readout(indices(axis["bits"]), integer(axis["offset"]), integer(axis["period"]))

    def read_record(record: Any) -> RecordRule:
        return RecordRule(integer(record["step"]), each(read_axis, record["readout"]))

    records = each(read_record, saved.get("records", []))
    ops, readout = each(_read_operation, saved["ops"]), each(read_axis, saved["readout"])
    contract = _read_contract(saved["contract"]) if "contract" in saved else Contract()
    phase = number(saved.get("phase", 0))
    circuit = Circuit(
        integer(saved["width"]), ops, readout, records=records, contract=contract, phase=phase
    )
    circuit.validate()
    return circuit
