"""Running a compiled circuit, and reading a density from what comes back.

It may import `model`, `reference`, `passes`, `exporters` and all that they may.
"""
