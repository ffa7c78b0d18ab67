"""Runnable examples. Benchmarks and tests import them too."""
