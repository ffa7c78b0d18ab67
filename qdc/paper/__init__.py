"""The paper's table and figures, made again by `qdc paper`.

The paper is "A Quantum Algorithm for the Diffusion Step of Grid-based Filter", by Choe and others.

It may import every folder up to `filtering`.
"""
