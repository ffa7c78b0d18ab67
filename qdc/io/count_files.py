"""Counts from a file. Outcomes stay text, since leading zeros matter."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from qdc.errors import InputError, brief
from qdc.io.opening import parse_json, read_text, reading

_LINE = re.compile(r"(0x[0-9a-f]+|\d[\d ]*?)\s*[\s,;:]\s*(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)[\s,;]*")


def read_count_file(file: Path) -> Any:
    """JSON, as {"0101": 17} or under the key "counts", or lines of outcome and count."""
    with reading(file):
        text = read_text(file).strip()
        if text.startswith(("{", "[")):
            values = parse_json(text.replace("'", '"'))  # also as Python prints a dict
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
