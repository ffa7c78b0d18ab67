"""The exact classical result, from the user's statement, with none of the compiler's numerics.

It may import records from `model` and `ir`, but never a function.
"""

from qdc.reference.filter import Exact, Reference

__all__ = ["Exact", "Reference"]
