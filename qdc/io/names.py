"""What the name of a column says about it. Case, units in brackets and suffixes do not count."""

import re
from collections.abc import Sequence

# Names of masses, from the surest to the least sure. In `value,count` the counts are the masses.
# The 0 is the name that pandas gives to an unnamed column.
_MASSES = (
    r"p|pr|prob\w*|mass(es|e)?|dens\w*|pdf|pmf|weights?|prior|posterior|likelihood|proportion|share",
    r"counts?|freq|frequency|hits|percent",
    r"n|values?|0",
)
NO_MASS = len(_MASSES)  # The rank of a name that is none of those.
WEAK_MASS = NO_MASS - 1  # The rank of the least sure names, which a coordinate may have too.
_COORDINATE = (
    r"d?[xyzuvt]\d*|v[xyz]|[ijk]|cell|bin|pos|position|coord\w*|offset|shift|east\w*|north\w*|range"
    r"|lat|latitude|lon|longitude|speed|velocity|heading|angle|theta|time|dim|axis|row|col|column"
)
_DERIVED = r"log\w*|cum\w*|cdf|(std)?err(or)?|sd|se|std(ev)?"
_INDEX = r"|id|idx|index|rownames?|rowid|unnamed|no|nr|number|obs"
_EDGES = ("left right", "low high", "lo hi", "lower upper", "from to", "start end", "min max")


def _words(name: str) -> list[str]:
    """The words before any bracket, in lower case. A name without any has one empty word."""
    return re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", name).lower()) or [""]


def is_derived(name: str) -> bool:
    """Whether it names a figure that goes with the masses, such as their error."""
    return any(re.fullmatch(_DERIVED, word) for word in _words(name))


def mass_rank(name: str) -> int:
    """0 for the surest name of masses, and more for others. `NO_MASS` if it is none."""
    words = _words(name)
    if is_derived(name):
        return NO_MASS
    # A lone letter or digit counts only as the whole name: `x_0` is no pandas column 0.
    words = words if len(words) == 1 else [word for word in words if len(word) > 1]
    for rank, pattern in enumerate(_MASSES):
        if any(re.fullmatch(pattern, word) for word in words):
            return rank
    return NO_MASS


def is_coordinate(name: str) -> bool:
    """Whether it names a coordinate, such as `x`, `dx` or `east (m)`."""
    first, *rest = _words(name)
    plain = not is_derived(name) and "id" not in rest and mass_rank(name) == NO_MASS
    return plain and bool(re.fullmatch(_COORDINATE, first))


def is_index(name: str) -> bool:
    """Whether it names a label of the rows, such as `id`. An empty name does too."""
    words = _words(name)
    return bool(re.fullmatch(_INDEX, words[0])) or words[-1] == "id"


def is_known(name: str) -> bool:
    """Whether it surely names masses, a coordinate or an index."""
    return mass_rank(name) < WEAK_MASS or is_coordinate(name) or (bool(name) and is_index(name))


def are_edges(first: str, second: str) -> bool:
    """Whether two names are those of a bin's two ends, as `x_min` and `x_max` are."""
    ours, theirs = set(_words(first)), set(_words(second))
    return " ".join([*(ours - theirs), *(theirs - ours)]) in _EDGES


def only_count(header: Sequence[str]) -> bool:
    """Whether names only number the columns, as V1, V2, ... or a, b, ... do."""
    letters = [name.lower() for name in header] == [chr(ord("a") + i) for i in range(len(header))]
    stems = {re.sub(r"\d+$", "#", name) for name in header}
    return len(header) > 1 and (letters or len(stems) == 1)
