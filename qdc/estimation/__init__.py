"""Amplitude estimation: a mean, a variance or a region's chance, from Grover circuits.

`marked` adds gates that turn one of the `quantities` into the chance that a qubit reads 1.
`iteration` narrows an interval for that chance, from shots of the `grover` circuits that the
`oracles` run. `estimate` joins them, and turns the interval back into the grid's units.

It may import every folder up to `machines`.
"""
