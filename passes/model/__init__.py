"""Passes that rewrite the model itself, before it is planned.

It may import every other folder of `passes`.
"""
