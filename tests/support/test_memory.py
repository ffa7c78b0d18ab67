"""The memory of slow results: by content, bounded, and with no effect on any circuit."""

import threading
from itertools import count, islice

import numpy as np
import pytest
from cachetools import LRUCache

import qdc
from benchmarks import filters
from benchmarks.cases import case
from qdc.passes.loaders.base import BUILDERS
from qdc.passes.synthesis import fitting
from qdc.support import memory


def test_equal_content_is_computed_once():
    calls = []

    @memory.remembered
    def doubled(values):
        calls.append(values)
        return 2 * values

    results = [doubled(np.array(values)).tolist() for values in ([1, 2], [1, 2], [1, 3])]
    assert results == [[2, 4], [2, 4], [2, 6]] and len(calls) == 2


def test_a_generator_runs_again_only_for_one_who_reads_further():
    runs = []

    @memory.replayed
    def multiples(step):
        runs.append(step)
        yield from count(0, step)

    assert [list(islice(multiples(3), n)) for n in (3, 2, 3)] == [[0, 3, 6], [0, 3], [0, 3, 6]]
    assert runs == [3]
    assert list(islice(multiples(3), 5)) == [0, 3, 6, 9, 12]


def test_a_generator_may_be_closed_while_the_memory_is_in_use():
    numbers = memory.replayed(count)(0)
    next(numbers)
    closing = threading.Thread(target=numbers.close)
    with memory._lock:
        closing.start()
        closing.join(10)
        assert not closing.is_alive()


def test_the_oldest_results_make_room(monkeypatch):
    small = LRUCache(50_000, getsizeof=memory._results.getsizeof)
    monkeypatch.setattr(memory, "_results", small)
    zeros = memory.remembered(np.zeros)
    for size in (*range(2000, 2010), 10**5):
        assert len(zeros(size)) == size
    assert len(small) == 2 and small.currsize > 2 * 8 * 2000


def test_a_circuit_does_not_depend_on_what_was_compiled_before():
    def compiled(tolerance):
        return case("G10").compile(tolerance=tolerance, adder="auto").to("qasm3")

    memory.forget_all()
    first = compiled(1e-3)
    memory.forget_all()
    compiled(1e-2), compiled(1e-4)
    assert compiled(1e-3) == first


def test_a_second_compilation_fits_nothing_again(monkeypatch):
    first = case("P1").compile(tolerance=1e-3)
    monkeypatch.setattr(fitting, "refit", lambda *_, **__: pytest.fail("it was fitted again"))
    assert case("P1").compile(tolerance=1e-3).to("qasm3") == first.to("qasm3")
    memory.forget_all()
    with pytest.raises(pytest.fail.Exception):
        case("P1").compile(tolerance=1e-3)


def test_a_repeated_noise_is_built_for_few_of_its_steps(monkeypatch):
    built = []

    def counting(builder):
        return builder._replace(build=lambda *given: built.append(1) or builder.build(*given))

    monkeypatch.setattr("qdc.passes.steps.catalogue.BUILDERS", list(map(counting, BUILDERS)))
    assert qdc.verify(filters.hopping(24).compile(tolerance=1e-2, adder="auto"), "numpy")
    assert 0 < len(built) < 24
