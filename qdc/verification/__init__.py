"""Verification: each simulator against the exact classical result, and against the others."""
