"""The table of passes, and the ledger of the error bound."""

from itertools import pairwise

from qdc.passes.ledger import Ledger
from qdc.support.display import printable, table


def explain(ledger: Ledger) -> str:
    log = ledger.entries
    rows = [[log[0].name, str(log[0].qubits), f"{log[0].cx:,}", "", ""]]
    for before, entry in pairwise(log):
        saved, spent = f"{before.cx - entry.cx:,}", f"{entry.error:.2g}"
        rows.append([printable(entry.name), str(entry.qubits), f"{entry.cx:,}", saved, spent])
    passes = table(["pass", "qubits", "CX", "CX saved", "error spent"], rows)
    notes = (f"{entry.name}: {part}" for entry in log for part in entry.note.split("; ") if part)
    return "\n".join([passes, *map(printable, notes), "", _terms(ledger)])


def _terms(ledger: Ledger) -> str:
    steps = {None: "all", 0: "state"}
    rows = [
        [
            printable(term.name),
            steps.get(term.step, str(term.step)),
            printable(name),
            f"{term.error:.4e}",
        ]
        for name, term in ledger.terms
    ]
    return table(
        ["ledger", "step", "pass", "error"], [*rows, ["error bound", "", "", f"{ledger.bound:.4e}"]]
    )
