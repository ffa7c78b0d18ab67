"""Qiskit: circuits, scripts, Aer, and users' samplers and backends."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, LimitError, brief, require
from qdc.exporters.common import Counts, arguments, script
from qdc.exporters.instructions import WIDEST_MATRIX, Instruction, bit_numbers, conditioned, unknown
from qdc.exporters.listing import Call, Comment, Listing, Statement
from qdc.ir import GATES, Circuit, Gate, Measure, Reset

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.result import Result

NEEDS = ("qiskit", "qiskit_aer")

DECLARES = ("rzz", "rx", "r", "rxx", "ecr", "iswap", "ccx", "reuse", "structured")
_METHODS = {"u3": "u"}  # where QuantumCircuit's differ from the IR's names
# The classes that `read` knows beside control flow, with those of IBM's runtime.
_MEASUREMENTS = {"Measure", "MidCircuitMeasure", "MeasureReset"}
_RESETS = {"Reset", "MidCircuitReset", "MeasureReset"}
_UNITARIES = {"Gate", "Clifford"}
_TIMING = {"Barrier", "Delay"}
_RUN = """\
    from qiskit_aer import AerSimulator

    counts = AerSimulator().run({circuit}, shots=SHOTS).result().get_counts()
    return [(key[::-1], count) for key, count in counts.items()]  # bit 0 is rightmost
"""


def _call(op: Gate | Measure | Reset) -> tuple[str, tuple[float, ...], int | None]:
    """The method of a `QuantumCircuit`, its arguments, and the bit that it waits for."""
    if isinstance(op, Measure):
        return "measure", (op.qubit, op.bit), None
    if isinstance(op, Reset):
        return "reset", op.qubits, None
    return _METHODS.get(op.name, op.name), op.angles + op.qubits, op.condition


def native(circuit: Circuit, structured: bool = False) -> "QuantumCircuit":
    """A `QuantumCircuit`. If `structured`, each box is a gate with a name and a definition."""
    qiskit, listing = require("qiskit", "qiskit"), Listing.of(circuit, structured)
    boxes: dict[str, object] = {}

    def filled(built: "QuantumCircuit", statements: Iterable[Statement]) -> "QuantumCircuit":
        for statement in statements:
            if isinstance(statement, Call):
                built.append(boxes[statement.name], statement.qubits)
            elif not isinstance(statement, Comment):
                method, values, bit = _call(statement)
                with nullcontext() if bit is None else built.if_test((built.clbits[bit], 1)):
                    getattr(built, method)(*values)
        return built

    for name, width, body in listing.definitions:
        boxes[name] = filled(qiskit.QuantumCircuit(width, name=name), body).to_gate()
    sizes = listing.registers or {"q": circuit.width}
    registers = [qiskit.QuantumRegister(size, name) for name, size in sizes.items()]
    if circuit.measured:
        registers.append(qiskit.ClassicalRegister(len(circuit.measured), "c"))
    whole = qiskit.QuantumCircuit(*registers, global_phase=circuit.phase)
    return filled(whole, listing.statements())


def text(circuit: Circuit, header: Sequence[str], structured: bool = False) -> Iterator[str]:
    """A script that builds the circuit, and runs it on Aer."""
    listing = Listing.of(circuit, structured)

    def lines(built: str, statements: Iterable[Statement]) -> Iterator[str]:
        for statement in statements:
            if isinstance(statement, Comment):
                yield f"# {statement.text}"
            elif isinstance(statement, Call):
                yield f"{built}.append({statement.name}.to_gate(), {list(statement.qubits)})"
            else:
                method, values, bit = _call(statement)
                guard = "" if bit is None else f"with circuit.if_test((circuit.clbits[{bit}], 1)): "
                yield f"{guard}{built}.{method}({arguments(*values)})"

    def body() -> Iterator[str]:
        for name, width, statements in listing.definitions:
            yield f'{name} = QuantumCircuit({width}, name="{name}")'
            yield from (*lines(name, statements), "")
        sizes = listing.registers or {"q": circuit.width}
        registers = [f'QuantumRegister({size}, "{name}")' for name, size in sizes.items()]
        registers.append(f'ClassicalRegister({len(circuit.measured)}, "c")')
        yield f"circuit = QuantumCircuit({arguments(*registers)})"
        if circuit.phase:
            yield f"circuit.global_phase = {circuit.phase}"
        yield from lines("circuit", listing.statements())

    run = _RUN.format(circuit="transpile(circuit, AerSimulator(), optimization_level=0)")
    imports = "from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister"
    has_iswap = any(isinstance(op, Gate) and op.name == "iswap" for op in circuit.ops)
    if structured or has_iswap:  # Aer runs only gates that it knows
        return script(circuit, header, f"{imports}, transpile", body(), run)
    return script(circuit, header, imports, body(), _RUN.format(circuit="circuit"))


def amplitudes(circuit: Circuit) -> Array:
    """The state vector of a circuit without measurements, with qubit 0 as the lowest bit."""
    return state_vector(native(circuit))


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    """Counts from Aer."""
    return counts_on_aer(native(circuit), shots, seed)


def read(built: "QuantumCircuit") -> Iterator[Instruction]:
    """Read gates, measurements, resets, boxes, and conditions on one bit. It refuses all else."""
    # One-bit registers with our names c0, c1, ... are numbered by name, whatever their order.
    sizes = {len(register) for register in built.cregs}
    numbers = bit_numbers([register.name for register in built.cregs])
    by_name = sizes == {1} and numbers and [bit for (bit,) in built.cregs] == built.clbits
    bits = numbers if numbers and by_name else range(built.num_clbits)
    return _read(built, range(built.num_qubits), bits)


def _read(built: Any, qubits: Sequence[int], bits: Sequence[int]) -> Iterator[Instruction]:
    """Read a circuit or a block of one. `qubits` and `bits` number its own in the outermost one."""
    qubit_of = dict(zip(built.qubits, qubits, strict=True))
    bit_of = dict(zip(built.clbits, bits, strict=True))
    for item in built.data:
        operation, kinds = item.operation, _qiskit_classes(type(item.operation))
        on, into = tuple(qubit_of[q] for q in item.qubits), [bit_of[b] for b in item.clbits]
        widest = 3 if "Gate" in kinds else WIDEST_MATRIX  # a wider gate is read by its definition
        is_known = hasattr(operation, "__array__") or item.name in GATES
        if kinds & _UNITARIES and len(on) <= widest and is_known:
            if on:  # Qiskit's matrices have the first qubit as the lowest bit
                order = np.arange(1 << len(on)).reshape((2,) * len(on)).T.ravel()
                yield Instruction(item.name, on, _matrix(operation)[np.ix_(order, order)])
        elif kinds & (_MEASUREMENTS | _RESETS):
            if kinds & _MEASUREMENTS:
                yield Instruction("measure", on, bit=into[0])
            if kinds & _RESETS:
                yield Instruction("reset", on)
        elif "IfElseOp" in kinds:
            tested, holds = _condition(operation.condition)
            tests = (holds, lambda value, holds=holds: not holds(value))
            for block, test in zip(operation.blocks, tests, strict=False):
                yield from conditioned(_read(block, on, into), [bit_of[b] for b in tested], test)
        elif "BoxOp" in kinds:
            if operation.annotations:
                raise unknown(f"a box with the annotation {brief(operation.annotations[0])}")
            yield from _read(operation.body, on, into)
        elif not kinds & _TIMING:
            if (definition := getattr(operation, "definition", None)) is None:
                raise unknown(f"the instruction {brief(item.name)}")
            yield from _read(definition, on, into)


def _matrix(gate: Any) -> Array:
    """Its own matrix, or that of its definition, as for a gate that OpenQASM text defines."""
    from qiskit.quantum_info import Operator

    return np.asarray(gate.to_matrix() if hasattr(gate, "__array__") else Operator(gate).data)


def _qiskit_classes(kind: type) -> set[str]:
    """Qiskit's classes among a class's bases. A name alone could be any gate's."""
    return {base.__name__ for base in kind.__mro__ if str(base.__module__).startswith("qiskit")}


def _condition(condition: object) -> tuple[list[object], Callable[[int], bool]]:
    """The bits that a condition tests, and if that is one, a function that evaluates it there."""
    from qiskit.circuit import ClassicalRegister, Clbit
    from qiskit.circuit.classical import expr, types

    tree = expr.lift_legacy_condition(condition) if isinstance(condition, tuple) else condition
    tested: list[object] = []
    for variable in expr.iter_vars(tree):
        if not isinstance(variable.var, Clbit | ClassicalRegister):
            raise unknown(f"a condition on the variable {brief(variable.name)}")
        tested += [variable.var] if isinstance(variable.var, Clbit) else variable.var

    def evaluated(node: object, value: int) -> int:
        if isinstance(node, expr.Var | expr.Value):
            return value if isinstance(node, expr.Var) else int(node.value)
        if isinstance(node, expr.Cast) and isinstance(node.type, types.Bool):
            return bool(evaluated(node.operand, value))
        if isinstance(node, expr.Unary) and node.op.name == "LOGIC_NOT":
            return not evaluated(node.operand, value)
        if isinstance(node, expr.Binary) and node.op.name in ("EQUAL", "NOT_EQUAL"):
            equal = evaluated(node.left, value) == evaluated(node.right, value)
            return equal if node.op.name == "EQUAL" else not equal
        raise unknown(f"the condition {brief(node, 120)}")

    return list(dict.fromkeys(tested)), lambda value: bool(evaluated(tree, value))


def state_vector(built: "QuantumCircuit") -> Array:
    """Simulate a Qiskit circuit on Aer. This appends an instruction to it, to save the state."""
    built.save_statevector()
    return np.asarray(_run_on_aer(built, shots=1).get_statevector())


def counts_on_aer(built: "QuantumCircuit", shots: int, seed: int, **options: object) -> Counts:
    """Sample a Qiskit circuit on Aer. `options` are Aer's own, such as a noise model."""
    result = _run_on_aer(built, shots=shots, seed_simulator=seed, **options)
    return _from_counts(result.get_counts())


def _run_on_aer(built: "QuantumCircuit", **options: object) -> "Result":
    """Run without transpiling, which would drop small angles. Of our gates, Aer lacks the iSWAP."""
    from qiskit_aer import AerSimulator

    built = built.decompose("iswap") if "iswap" in built.count_ops() else built
    result = AerSimulator(method="statevector", precision="double").run(built, **options).result()
    if not result.success:
        raise LimitError(f"Aer failed with {brief(result.status, 160)}; try a smaller circuit")
    return result


def run_on(engine: Any, built: "QuantumCircuit", shots: int, seed: int) -> Counts:
    """Run a circuit as it is, on a backend or a version 2 sampler."""
    from qiskit.providers import Backend

    if not isinstance(engine, Backend):
        return _from_counts(counts_of(engine.run([built], shots=shots).result()))
    seeded = {"seed_simulator": seed} if hasattr(engine.options, "seed_simulator") else {}
    return _from_counts(engine.run(built, shots=shots, **seeded).result().get_counts())


def counts_of(result: Any) -> Any:
    """The counts in a job, a backend's or a sampler's result, or a part such as a `BitArray`."""
    kinds = {kind.__name__ for kind in type(result).__mro__}
    if callable(getattr(result, "result", None)):
        return counts_of(result.result())
    if "PrimitiveResult" in kinds:
        if len(result) != 1:
            raise InputError(f"the result is of {len(result)} circuits; pick one, as in result[0]")
        return counts_of(result[0])
    if "PubResult" in kinds:
        return counts_of(result.data)
    if "DataBin" in kinds:
        registers = list(result.values())
        if numbers := bit_numbers(list(result.keys())):
            registers = [registers[place] for place in np.argsort(numbers)]
        return type(registers[0]).concatenate_bits(registers).get_counts()
    if not hasattr(result, "get_counts"):
        return result
    if isinstance(counts := result.get_counts(), list):
        raise InputError(f"the result is of {len(counts)} circuits; pick one, with get_counts(0)")
    return counts


def _from_counts(counts: Mapping[str, int]) -> Counts:
    """Qiskit's counts with bit 0 first, and without the spaces between registers."""
    return {key.replace(" ", "")[::-1]: count for key, count in counts.items()}
