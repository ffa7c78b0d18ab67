"""Circuit synthesis: methods that find gates for a task that is already fully stated.

A uniformly controlled rotation, or multiplexor, turns a target qubit by a different angle for each
value of its control qubits. Each such value is called a *branch*.

- `rotations`: exact multiplexors, and state preparation by a tree of them.
- `walsh_terms` and `interpolation`: cheaper multiplexors, from some of their Walsh terms.
- `least_squares`: Levenberg-Marquardt, for the parametrised circuits of `ansatz`, `bloch` and
  `tree_ansatz`. `misfits` has things to minimise, and `fitting` grows an ansatz until it fits.
- `coins`: a qubit whose probability of 1 depends on its controls, by any of those methods.
- `fans`: parity networks for the controlled phases of Fourier circuits.
- `words`: Clifford and T gates for a rotation.
- `greedy` and `pareto`: choosing terms one at a time, and keeping only the unbeaten results.
- `solvers`: linear algebra in compiled loops.

It may import `ir`.
"""
