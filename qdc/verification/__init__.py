"""Verification: each simulator against the exact classical result, and against the others.

It may import `programs` and all that it may.
"""
