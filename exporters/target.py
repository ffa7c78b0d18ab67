"""One interface to every target: ours, and those of other packages, however old.

Beside its functions, a target's module may describe itself by these constants:

    NEEDS               the modules that must be installed for it to simulate
    EXTRA               qdc's extra that installs those, if that is not the target's name
    DECLARES            what it takes beyond the basic gates: the names of further gates, "reuse"
                        for measured qubits that are used again, and "structured" for boxes
    ROUNDING            how far its SDK may round a gate's matrix, for each radian of angle
    SEEDED              False if its simulator takes no seed
    BITS_ARE_QUBITS     True if its results name the measured qubits, and not classical bits
    SLOW_FEED_FORWARD   True if it is very slow to sample a dynamic circuit
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar, cast

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.exporters.common import Counts
from qdc.exporters.instructions import Instruction
from qdc.ir import Circuit
from qdc.ir.circuit import with_measured_copies, with_only

Ability: TypeAlias = Literal["text", "native", "amplitudes", "sample", "read", "counts_of"]
T = TypeVar("T")


@contextmanager
def blaming(name: str, plug_in: str | None) -> Iterator[None]:
    """Whatever another package's target raises becomes an error that names it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if plug_in is None or isinstance(error, InputError | MemoryError | NotImplementedError):
            raise
        raise InputError(
            f"the target {name}, from {plug_in}, fails with {brief(error, 200)};"
            " mend or uninstall its package"
        ) from error


@dataclass(frozen=True)
class Target:
    """A module or an object with any of the abilities, as `docs/extending.md` describes them.

    It is given only what it `DECLARES`. Other gates come as their definitions, and without
    "reuse", a measured qubit is not used again.
    """

    name: str
    module: Any
    plug_in: str | None  # where it comes from, if that is another package

    def can(self, ability: Ability) -> bool:
        """Whether it has this function."""
        return callable(getattr(self.module, ability, None))

    def setting(self, constant: str, default: T) -> T:
        """One of the constants by which it describes itself, such as `NEEDS`."""
        return getattr(self.module, constant, default)

    def prepared(self, circuit: Circuit) -> Circuit:
        """The circuit in the terms that this target knows."""
        declared = self.setting("DECLARES", tuple[str, ...]())
        circuit = circuit if "reuse" in declared else with_measured_copies(circuit)
        return with_only(circuit, declared)

    def text(
        self, circuit: Circuit, header: Sequence[str], structured: bool = False
    ) -> Iterator[str]:
        """A file's contents in pieces, with the header's lines as comments."""
        keywords = self._structure(structured)
        with blaming(self.name, self.plug_in):
            pieces = self.module.text(self.prepared(circuit), header, **keywords)
            yield from map(str.__str__, pieces)  # a piece that is no text fails here, with blame

    def native(self, circuit: Circuit, structured: bool = False) -> Any:
        """The SDK's own object."""
        return self._call("native", self.prepared(circuit), **self._structure(structured))

    def export(self, circuit: Circuit, header: Sequence[str], structured: bool = False) -> Any:
        """The SDK's own object if there is one, and else the text."""
        if self.can("native"):
            return self.native(circuit, structured)
        return "".join(self.text(circuit, header, structured))

    def amplitudes(self, circuit: Circuit) -> Array:
        """The state vector of a circuit without measurements. Qubit 0 is the lowest bit."""
        return cast(Array, self._call("amplitudes", self.prepared(circuit)))

    def sample(self, circuit: Circuit, shots: int, seed: int) -> Counts:
        """The counts of so many shots."""
        return cast(Counts, self._call("sample", self.prepared(circuit), shots, seed))

    def read(self, exported: object) -> list[Instruction]:
        """What the SDK takes its own object, or else the text, to mean."""
        return list(self._call("read", exported))

    def counts_of(self, result: object) -> object:
        """The counts or the shots inside one of the SDK's results. Anything else stays as it is."""
        return self._call("counts_of", result) if self.can("counts_of") else result

    def _call(self, ability: Ability, *values: object, **keywords: bool) -> Any:
        with blaming(self.name, self.plug_in):
            return getattr(self.module, ability)(*values, **keywords)

    def _structure(self, structured: bool) -> dict[str, bool]:
        """The keywords that ask for boxes. A target that has none is never given the keyword."""
        if structured and "structured" not in self.setting("DECLARES", tuple[str, ...]()):
            raise InputError(
                f"the target {self.name} has no boxes; leave out --structured, or pick qiskit,"
                " cirq, pennylane, pytket, qasm3 or qasm2"
            )
        return {"structured": True} if structured else {}
