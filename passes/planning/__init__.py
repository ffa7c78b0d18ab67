"""From a model to a circuit: the schedule of stages, the search over them, the certificate.

It may import every sibling folder up to `steps`.
"""
