"""The gate table: each gate's meaning, cost and commutation rule, defined once.

The simulator, the counts and the passes all read `GATES`. Names and matrices are OpenQASM 3's.
"""

import cmath
import math
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial

import numpy as np

from qdc.arrays import Array

# A gate within another's definition: its name, which of that one's qubits it takes, and its angles.
Use = tuple[str, tuple[int, ...], tuple[float, ...]]


@dataclass(frozen=True)
class GateKind:
    """A row of the table: a matrix on the last qubits, which acts when the controls are all 1.

    Attributes:
        matrix: A function from the angles to the matrix on the targets, with the first target as
            its highest bit.
        bases: A letter for each qubit: the Pauli operator there that the gate commutes with, or
            "-" if there is none.
        angles: How many angles it takes.
        controls: How many of its first qubits are controls.
        inverse: The gate that undoes it, if that is not itself with its angles negated.
        definition: A function from the angles to the same unitary in one-qubit gates and CX. Only
            those gates themselves have none.
    """

    matrix: Callable[..., Array]
    bases: str
    angles: int = 0
    _: KW_ONLY
    controls: int = 0
    inverse: str = ""
    definition: Callable[..., list[Use]] | None = None

    @cached_property
    def arity(self) -> int:
        """How many qubits the gate takes."""
        return len(self.bases)

    @cached_property
    def diagonal(self) -> bool:
        """Whether the gate only changes phases."""
        return set(self.bases) == {"z"}

    @cached_property
    def pieces(self) -> tuple[tuple[int, ...], ...]:
        """The qubits of each one-qubit gate and CX that it stands for."""
        if self.definition is None:
            return (tuple(range(self.arity)),)
        return tuple(qubits for _, qubits, _ in self.definition(*[1.0] * self.angles))

    @cached_property
    def cx(self) -> int:
        """How many CX it stands for."""
        return sum(1 for piece in self.pieces if len(piece) == 2)

    def unitary(self, *angles: float) -> Array:
        """The matrix on all its qubits, with the first as the highest bit."""
        on_targets = self.matrix(*angles)
        whole = np.eye(1 << self.arity, dtype=complex)
        whole[-len(on_targets) :, -len(on_targets) :] = on_targets
        return whole


def _x() -> Array:
    return np.array([[0.0, 1.0], [1.0, 0.0]])


def _z() -> Array:
    return np.array([[1.0, 0.0], [0.0, -1.0]])


def _y() -> Array:
    return np.array([[0, -1j], [1j, 0]])


def _h() -> Array:
    return np.asarray(np.array([[1.0, 1.0], [1.0, -1.0]]) / 2**0.5)


def _p(angle: float) -> Array:
    return np.array([[1, 0], [0, cmath.exp(1j * angle)]])


def _ry(angle: float) -> Array:
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    return np.array([[cos, -sin], [sin, cos]])


def _rz(angle: float) -> Array:
    return np.asarray(np.exp(-0.5j * angle) * _p(angle))


def _sx(sign: int) -> Array:
    return np.asarray(_h() @ _p(sign * np.pi / 2) @ _h())


def _u3(theta: float, phi: float, lam: float) -> Array:
    """It is p(lam), then ry(theta), and then p(phi)."""
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    last, first = cmath.exp(1j * phi), cmath.exp(1j * lam)
    return np.array([[cos, -sin * first], [last * sin, last * cos * first]])


def _rzz(angle: float) -> Array:
    return np.diag(np.exp(-0.5j * angle * np.array([1, -1, -1, 1])))


def _r(theta: float, phi: float) -> Array:
    """A turn by theta, about the axis at the angle phi from X towards Y."""
    return _u3(theta, phi - np.pi / 2, np.pi / 2 - phi)


def _rxx(angle: float) -> Array:
    return np.asarray(math.cos(angle / 2) * np.eye(4) - 1j * math.sin(angle / 2) * np.eye(4)[::-1])


def _ecr() -> Array:
    return np.asarray((np.kron(_x(), np.eye(2)) - np.kron(_y(), _x())) / 2**0.5)


def _iswap(sign: int) -> Array:
    return np.array([[1, 0, 0, 0], [0, 0, sign * 1j, 0], [0, sign * 1j, 0, 0], [0, 0, 0, 1]])


def _spelled(gates: str) -> list[Use]:
    """Each word is a gate's name, followed by a digit for each of its qubits."""
    return [(name, tuple(map(int, on)), ()) for name, on in re.findall(r"([a-z]+)(\d+)", gates)]


def _r_definition(theta: float, phi: float = 0.0) -> list[Use]:
    return [("u3", (0,), (theta, phi - np.pi / 2, np.pi / 2 - phi))]


def _rxx_definition(angle: float) -> list[Use]:
    return [("cx", (0, 1), ()), ("u3", (0,), (angle, -np.pi / 2, np.pi / 2)), ("cx", (0, 1), ())]


def _ecr_definition() -> list[Use]:
    return [("rz", (0,), (np.pi / 2,)), *_spelled("sx1 cx01 x0")]


def _cz_definition() -> list[Use]:
    return [("h", (1,), ()), ("cx", (0, 1), ()), ("h", (1,), ())]


def _cp_definition(angle: float) -> list[Use]:
    flip, half = ("cx", (0, 1), ()), angle / 2
    return [("p", (0,), (half,)), flip, ("p", (1,), (-half,)), flip, ("p", (1,), (half,))]


def _rzz_definition(angle: float) -> list[Use]:
    return [("cx", (0, 1), ()), ("rz", (1,), (angle,)), ("cx", (0, 1), ())]


def _ccx_definition() -> list[Use]:
    """The textbook's, with six CX and seven T gates."""
    return _spelled("h2 cx12 tdg2 cx02 t2 cx12 tdg2 cx02 t1 t2 h2 cx01 t0 tdg1 cx01")


GATES = {
    "x": GateKind(_x, "x"),
    "h": GateKind(_h, "-"),
    "p": GateKind(_p, "z", angles=1),
    "ry": GateKind(_ry, "y", angles=1),
    "u3": GateKind(_u3, "-", angles=3),
    "cx": GateKind(_x, "zx", controls=1),
    "cz": GateKind(_z, "zz", controls=1, definition=_cz_definition),
    "cp": GateKind(_p, "zz", angles=1, controls=1, definition=_cp_definition),
    # Only Clifford+T circuits have these.
    "y": GateKind(_y, "y"),
    "z": GateKind(_z, "z"),
    "s": GateKind(partial(_p, np.pi / 2), "z", inverse="sdg"),
    "sdg": GateKind(partial(_p, -np.pi / 2), "z", inverse="s"),
    "t": GateKind(partial(_p, np.pi / 4), "z", inverse="tdg"),
    "tdg": GateKind(partial(_p, -np.pi / 4), "z", inverse="t"),
    # Only routed circuits have these.
    "rz": GateKind(_rz, "z", angles=1),
    "sx": GateKind(partial(_sx, 1), "x", inverse="sxdg"),
    "sxdg": GateKind(partial(_sx, -1), "x", inverse="sx"),
    # A target gets the definition of each of these, unless it declares the gate.
    "rzz": GateKind(_rzz, "zz", angles=1, definition=_rzz_definition),
    "ccx": GateKind(_x, "zzx", controls=2, definition=_ccx_definition),
    "rx": GateKind(partial(_r, phi=0), "x", angles=1, definition=_r_definition),
    "r": GateKind(_r, "-", angles=2, definition=_r_definition),
    "rxx": GateKind(_rxx, "xx", angles=1, definition=_rxx_definition),
    "ecr": GateKind(_ecr, "-x", definition=_ecr_definition),
    "iswap": GateKind(
        partial(_iswap, 1),
        "--",
        inverse="iswapdg",
        definition=partial(_spelled, "s0 s1 h0 cx01 cx10 h1"),
    ),
    "iswapdg": GateKind(
        partial(_iswap, -1),
        "--",
        inverse="iswap",
        definition=partial(_spelled, "h1 cx10 cx01 h0 sdg0 sdg1"),
    ),
}
# The gates with a definition that every target must take as they are.
CONTROLLED_PHASES = ("cz", "cp")
# The gates that may be conditioned on a measured bit, and their forms with a control in its place.
# That of rz differs from it by a phase on the control, which has been measured.
CONTROLLED = {"p": "cp", "x": "cx", "rz": "cp"}


def u3_angles(matrix: Array) -> tuple[float, float, float]:
    """The angles of the `u3` that equals a one-qubit unitary up to a global phase."""
    # With determinant 1, the bottom row holds half the sum and half the difference of the phases.
    (a, b), (c, d) = matrix.tolist()
    scale = cmath.sqrt(a * d - b * c)
    half_sum, half_difference = cmath.phase(d / scale), cmath.phase(c / scale)
    return 2 * math.atan2(abs(c), abs(d)), half_sum + half_difference, half_sum - half_difference


def phase_between(matrix: Array, other: Array) -> float:
    """The angle a for which `matrix` is exp(i a) times `other`."""
    return cmath.phase(np.vdot(other, matrix))
