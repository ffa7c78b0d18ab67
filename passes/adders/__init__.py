"""Ways to turn an addition into gates: in Fourier space, or by ripple carries.

It may import `synthesis` and `gates`.
"""
