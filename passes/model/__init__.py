"""Passes that rewrite the model itself, before it is planned.

It may import every sibling folder up to `planning`.
"""
