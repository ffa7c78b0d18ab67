"""What the user means: grids, densities and steps, checked, and then sampled into cells.

It may import `support`, `ir` and `io`.
"""
