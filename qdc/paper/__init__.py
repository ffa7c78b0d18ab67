"""The paper's table and figures, made again.

It may import every folder up to `filtering`.
"""
