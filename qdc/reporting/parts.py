"""What the state and each step cost."""

from collections import Counter
from typing import Any

from qdc.ir import Circuit, counts
from qdc.model.statement import Statement
from qdc.passes.ledger import Ledger


def parts(circuit: Circuit, ledger: Ledger, statement: Statement) -> list[dict[str, Any]]:
    """Steps that share gates are charged to the last of them, and so is what gate passes spend."""
    kinds = {0: "state"} if statement.state is not None or not statement.steps else {}
    kinds |= {step.number: step.kind for step in statement.steps}
    gates, errors = Counter[int](), dict.fromkeys(kinds, 0.0)
    for step, cx in counts.cx_by_step(circuit).items():
        gates[step if step in kinds else max(kinds)] += cx
    for _, term in ledger.terms:
        errors[term.step if term.step in kinds else max(kinds)] += term.error
    return [
        {"step": n, "kind": kind, "cx": gates[n], "error": errors[n]} for n, kind in kinds.items()
    ]
