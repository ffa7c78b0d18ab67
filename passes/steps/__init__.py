"""Ways to build a model's steps, as stages that each offer the search some candidates.

It may import every sibling folder up to `loaders`.
"""
