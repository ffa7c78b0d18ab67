"""Ways to turn an addition into gates.

`fourier` adds by phases in Fourier space, and `ripple` by carries. `summation` chooses how several
registers become one, and `additions` says where an adder may leave phases and garbage behind.

It may import `synthesis` and `gates`.
"""
