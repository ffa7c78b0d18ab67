"""Amplitude estimation: a mean, a variance or a region's chance, from Grover circuits.

It may import every folder up to `machines`.
"""
