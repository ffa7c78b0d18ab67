"""The gate table: each gate's meaning, cost and commutation rule, defined once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from qdc.arrays import Array


@dataclass(frozen=True)
class GateKind:
    """A one-qubit matrix, applied to the last qubit when the first (if there are two) is 1.

    `bases` has a letter for each qubit: the Pauli operator there that the gate commutes with,
    or "-". `pieces` lists the qubits of each gate in its decomposition into one-qubit gates and CX.
    """

    matrix: Callable[..., Array]
    bases: str
    angles: int = 0
    pieces: tuple[tuple[int, ...], ...] = ((0,),)
    inverse: str = ""  # the gate that undoes it, if that is not itself with its angles negated

    @cached_property
    def arity(self) -> int:
        return len(self.bases)

    @cached_property
    def diagonal(self) -> bool:
        return set(self.bases) == {"z"}

    @cached_property
    def cx(self) -> int:
        return sum(len(piece) == 2 for piece in self.pieces)


def _x() -> Array:
    return np.array([[0.0, 1.0], [1.0, 0.0]])


def _z() -> Array:
    return np.array([[1.0, 0.0], [0.0, -1.0]])


def _y() -> Array:
    return np.array([[0, -1j], [1j, 0]])


def _h() -> Array:
    return np.asarray(np.array([[1.0, 1.0], [1.0, -1.0]]) / 2**0.5)


def _p(angle: float) -> Array:
    return np.array([[1, 0], [0, np.exp(1j * angle)]])


def _ry(angle: float) -> Array:
    cos, sin = np.cos(angle / 2), np.sin(angle / 2)
    return np.array([[cos, -sin], [sin, cos]])


def _rz(angle: float) -> Array:
    return np.asarray(np.exp(-0.5j * angle) * _p(angle))


def _sx(sign: int) -> Array:
    return np.asarray(_h() @ _p(sign * np.pi / 2) @ _h())


def _u3(theta: float, phi: float, lam: float) -> Array:
    return np.asarray(_p(phi) @ _ry(theta) @ _p(lam))


GATES = {
    "x": GateKind(_x, "x"),
    "h": GateKind(_h, "-"),
    "p": GateKind(_p, "z", angles=1),
    "ry": GateKind(_ry, "y", angles=1),
    "u3": GateKind(_u3, "-", angles=3),
    "cx": GateKind(_x, "zx", pieces=((0, 1),)),
    "cz": GateKind(_z, "zz", pieces=((1,), (0, 1), (1,))),
    "cp": GateKind(_p, "zz", angles=1, pieces=((0,), (0, 1), (1,), (0, 1), (1,))),
    # Only Clifford+T circuits have these.
    "y": GateKind(_y, "y"),
    "z": GateKind(_z, "z"),
    "s": GateKind(partial(_p, np.pi / 2), "z", inverse="sdg"),
    "sdg": GateKind(partial(_p, -np.pi / 2), "z", inverse="s"),
    "t": GateKind(partial(_p, np.pi / 4), "z", inverse="tdg"),
    "tdg": GateKind(partial(_p, -np.pi / 4), "z", inverse="t"),
    # And only routed circuits have these.
    "rz": GateKind(_rz, "z", angles=1),
    "sx": GateKind(partial(_sx, 1), "x", inverse="sxdg"),
    "sxdg": GateKind(partial(_sx, -1), "x", inverse="sx"),
}

# The gates that may be conditioned on a measured bit, and their forms with a control in its place.
CONTROLLED = {"p": "cp", "x": "cx"}


def u3_angles(matrix: Array) -> tuple[float, float, float]:
    """The angles of the `u3` that equals a one-qubit unitary up to a global phase."""
    special = matrix / np.sqrt(complex(np.linalg.det(matrix)))
    theta = 2 * np.arctan2(abs(special[1, 0]), abs(special[1, 1]))
    half_sum, half_difference = np.angle(special[1, 1]), np.angle(special[1, 0])
    return float(theta), float(half_sum + half_difference), float(half_sum - half_difference)


def phase_between(matrix: Array, other: Array) -> float:
    """The angle a for which `matrix` is exp(i a) times `other`."""
    return float(np.angle(np.vdot(other, matrix)))
