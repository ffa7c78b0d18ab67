"""What qdc stores, each with a version: saved programs and results.

It may import every folder up to `machines`.
"""
