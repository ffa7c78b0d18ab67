"""The table that `qdc targets` prints."""

from qdc.exporters import registry
from qdc.exporters.target import Ability
from qdc.support.display import printable, table

# Each column's heading, and the function that a target needs for a yes in it.
_COLUMNS: dict[str, Ability] = {
    "text": "text",
    "object": "native",
    "exact": "amplitudes",
    "shots": "sample",
    "read back": "read",
}


def listing() -> str:
    """A row for each target, with what it can do and its state, and then why any is broken."""
    rows, faults = [], []
    for name, entry in registry.entries().items():
        state = "installed" if registry.installed(name) else "not installed"
        if fault := registry.fault(name):
            state = "broken"
            faults.append(printable(str(fault)))
        abilities = ("yes" if registry.can(name, hook) else "-" for hook in _COLUMNS.values())
        origin = "qdc" if registry.is_own(name) else entry.module
        rows.append([printable(name), *abilities, state, printable(origin)])
    body = table(["target", *_COLUMNS, "state", "from"], rows)
    return "\n".join([body, "", "ir is the saved program.", *faults])
