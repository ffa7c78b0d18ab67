"""Compiler passes, one to a file. A pass maps a circuit and a `Context` to a `Rewrite`."""

from qdc.passes.base import Context, Pass, Rewrite
from qdc.passes.pipelines import pipeline

__all__ = ["Context", "Pass", "Rewrite", "pipeline"]
