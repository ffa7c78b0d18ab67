"""Benchmarks. Run each as `python -m benchmarks.NAME`; it rewrites its part of the docs."""
