"""Methods that find gates for an exact task: rotation trees, parity networks, numerical fits.

It may import `ir`.
"""
