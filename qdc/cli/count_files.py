"""Counts from a file. Outcomes stay text, since leading zeros matter."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from qdc import limits
from qdc.errors import InputError, brief
from qdc.front.files import read_bytes, reading
from qdc.front.spelling import decode_text

_LINE = re.compile(r"(0x[0-9a-f]+|\d[\d ]*?)\s*[\s,;:]\s*(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)[\s,;]*")


def read_count_file(file: Path) -> Any:
    """JSON, as {"0101": 17} or under the key "counts", or lines of outcome and count."""
    with reading(file):
        text = decode_text(read_bytes(file, limits.TEXT_TABLE_BYTES)).strip()
        if text.startswith(("{", "[")):
            values = json.loads(text)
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
