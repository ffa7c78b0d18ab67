"""The table of passes, and the ledger of the error bound."""

from itertools import pairwise

from qdc.passes.ledger import Ledger
from qdc.support.display import printable, table


def explain(ledger: Ledger) -> str:
    """A table of what each pass saved and spent, the passes' notes, and a table of the terms."""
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
    rows = []
    for pass_name, term in ledger.terms:
        step = steps.get(term.step, str(term.step))
        rows.append([printable(term.name), step, printable(pass_name), f"{term.error:.4e}"])
    rows.append(["error bound", "", "", f"{ledger.bound:.4e}"])
    return table(["ledger", "step", "pass", "error"], rows)
