"""What the state and each step cost."""

from collections import Counter
from typing import Any

from qdc.ir import Circuit, counts
from qdc.model.statement import Statement
from qdc.passes.ledger import Ledger


def parts(circuit: Circuit, ledger: Ledger, statement: Statement) -> list[dict[str, Any]]:
    """The CX and the error of the state, which is step 0, and of each step, as JSON values.

    Steps that share gates are charged to the last of them. What belongs to no step, such as the
    error that gate passes spend, is charged to the last step of all.
    """
    kinds = {0: "state"} if statement.state is not None or not statement.steps else {}
    kinds |= {step.number: step.kind for step in statement.steps}
    cx, errors = Counter[int](), dict.fromkeys(kinds, 0.0)
    for step, count in counts.cx_by_step(circuit).items():
        cx[step if step in kinds else max(kinds)] += count
    for _, term in ledger.terms:
        errors[term.step if term.step in kinds else max(kinds)] += term.error
    return [{"step": n, "kind": kind, "cx": cx[n], "error": errors[n]} for n, kind in kinds.items()]
