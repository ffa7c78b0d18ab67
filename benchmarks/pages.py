"""Where benchmarks put their results, and how they measure."""

import multiprocessing
import re
import resource
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from qdc.support.display import markdown

DOCS = Path(__file__).parents[1] / "docs"
PAGE, PICTURES = DOCS / "measurements.md", DOCS / "pictures"


def publish(
    name: str,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    write: bool = True,
    page: Path = PAGE,
) -> None:
    """Print a table, and put it between the page's two marks of that name."""
    table = markdown(header, rows)
    print(table)
    if write:
        marks = re.compile(f"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
        text, found = marks.subn(lambda m: m[1] + table + m[2], page.read_text())
        assert found == 1, f"{page} needs one pair of marks named {name}"
        page.write_text(text)


def published(name: str) -> list[dict[str, str]]:
    """The rows of a table that is on the page, each by its header."""
    (table,) = re.findall(f"<!-- {name} -->\n(.*?)<!-- /{name} -->", PAGE.read_text(), re.DOTALL)
    header, _, *rows = (
        [own.strip() for own in line.split("|")[1:-1]] for line in table.splitlines()
    )
    return [dict(zip(header, row, strict=True)) for row in rows]


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result, and the least of the wall times. No run is helped by an earlier one's fits."""
    # Imported here, since `speed.py` imports this file under a release that lacks it.
    from qdc.support.memory import forget_all

    times = []
    for _ in range(repeats):
        forget_all()
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def apart(
    work: Callable[..., Any], *arguments: Any, patience: float = 3600
) -> tuple[Any, float] | None:
    """Run in a new process. Gives the result and the peak memory in MB, or None after too long."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_with_memory, (work, *arguments)).get(patience)
        except multiprocessing.TimeoutError:
            return None


def _with_memory(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    warnings.simplefilter("ignore")
    result = work(*arguments)
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return result, int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) / 1e3
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
