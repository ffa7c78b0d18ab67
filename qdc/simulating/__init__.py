"""Running a compiled circuit on a simulator, whole or box by box.

`simulation` chooses the method. A circuit that is too wide for one state vector is cut up: a single
sum by `stages`, and a model by `stepwise`, with the help of `mixtures` and `trajectories`.
`emulator` runs no circuit, and draws shots from the classical reference instead.

It may import every folder up to `results`.
"""
