"""Targets, one to a file: an exporter, and the simulator and reader of its SDK.

They may import `support` and `ir`. An SDK is imported only when it is used.
"""

from qdc.exporters.registry import can, exporter, installed, names, simulator, source
from qdc.exporters.target import Target

__all__ = ["Target", "can", "exporter", "installed", "names", "simulator", "source"]
