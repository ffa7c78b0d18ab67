"""The exact classical result, from the user's statement, with none of the compiler's numerics.

Of `model` and `ir` it may import records only, never a function.
"""

from qdc.reference.filter import Exact, Reference

__all__ = ["Exact", "Reference"]
