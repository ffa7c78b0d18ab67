"""What comes back from a run: counts, distributions, and their distance from the exact result.

It may import every folder up to `exporters`.
"""
