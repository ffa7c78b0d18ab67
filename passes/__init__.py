"""The compiler: passes that map a circuit and a `Context` to a `Rewrite`, and their manager.

It may import `support` and `ir`. Its folders import only those before them, in the order
synthesis, gates, adders, scoring, loaders, steps, planning, model.
"""

from qdc.passes.base import Context, Pass, Rewrite, keeps
from qdc.passes.pipelines import Pipeline, pipeline

__all__ = ["Context", "Pass", "Pipeline", "Rewrite", "keeps", "pipeline"]
