"""Targets, one to a file: an exporter, and the simulator and reader of its SDK.

A target is a module with some of the functions `text`, `native`, `amplitudes`, `sample`, `read`
and `counts_of`. `target.py` says what each of those does, and what the constants such as `NEEDS`
and `DECLARES` mean. `registry.py` finds targets by name.

They may import `support` and `ir`. An SDK is imported only when it is used.
"""

from qdc.exporters.registry import can, exporter, installed, names, simulator, source
from qdc.exporters.target import Target

__all__ = ["Target", "can", "exporter", "installed", "names", "simulator", "source"]
