"""Devices and other people's engines: placing and routing a circuit, and running it under noise.

It may import every folder up to `results`.
"""
