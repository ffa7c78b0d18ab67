"""Counts from a file. Outcomes stay text, since leading zeros matter."""

import re
from collections import Counter
from pathlib import Path

from qdc.errors import InputError, brief
from qdc.io.opening import parse_json, read_text, reading

# An outcome, in hexadecimal or as digits with spaces between registers, and then its count.
_LINE = re.compile(r"(0x[0-9a-f]+|\d[\d ]*?)\s*[\s,;:]\s*(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)[\s,;]*")


def read_count_file(file: Path) -> object:
    """Read counts, without checking them against any circuit.

    The file holds JSON such as {"0101": 17}, which may be under the key "counts". Or it holds
    lines of an outcome and a count, which may be under a header.
    """
    with reading(file):
        text = read_text(file).strip()
        if text.startswith(("{", "[")):
            values = parse_json(text.replace("'", '"'))  # Python prints single quotes.
            return values.get("counts", values) if isinstance(values, dict) else values
        counts: Counter[str] = Counter()
        for number, line in enumerate(text.splitlines(), 1):
            bare = re.sub("[\"']", "", line).strip()
            if match := _LINE.fullmatch(bare):
                counts.update({match[1]: float(match[2])})
            elif bare.strip(",;") and (counts or bare[0].isdigit()):
                raise InputError(
                    f"line {number}: {brief(line)} is not an outcome and a count; write 0101,17"
                )
        return counts
