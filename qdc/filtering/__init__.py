"""A small Lagrangian point-mass filter, whose diffusion can be a circuit or an FFT.

It may import `compiler` and all that it may.
"""

from qdc.filtering.belief import Belief
from qdc.filtering.diffusions import circuit_diffusion, fft_diffusion
from qdc.filtering.kernels import gaussian_kernel
from qdc.filtering.point_mass import PointMassFilter

__all__ = ["Belief", "PointMassFilter", "circuit_diffusion", "fft_diffusion", "gaussian_kernel"]
