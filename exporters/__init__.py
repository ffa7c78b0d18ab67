"""Targets, one to a file: an exporter, and the simulator and reader of its SDK.

They may import `support` and `ir`. An SDK is imported only when it is used.
"""

from qdc.exporters.registry import (
    Target,
    can,
    exporter,
    installed,
    names,
    simulator,
)

__all__ = ["Target", "can", "exporter", "installed", "names", "simulator"]
