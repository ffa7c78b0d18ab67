"""Running a compiled circuit on a simulator, whole or box by box.

It may import every folder up to `results`.
"""
