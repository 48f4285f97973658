import itertools
import threading

import pytest

from iasi_retrieval.base.threads import begun, map_ahead


def test_results_keep_their_order_when_a_later_item_finishes_first():
    second_is_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_is_done.wait(60)
        second_is_done.set()
        return -item

    assert list(map_ahead(work, range(9), 2)) == [-item for item in range(9)]


def test_only_a_few_items_are_taken_ahead():
    items = itertools.count()
    assert next(map_ahead(abs, items, 2)) == 0
    assert next(items) <= 4


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("items", [lambda: [1, 2, "x", 4], lambda: map(int, "12x4")], ids=["work", "source"])
def test_an_error_comes_after_the_results_before_it(threads, items):
    results = map_ahead(int, items(), threads)
    assert [next(results), next(results)] == [1, 2]
    with pytest.raises(ValueError, match="'x'"):
        next(results)


def test_a_begun_stream_is_at_work_before_it_is_asked_and_keeps_its_error_for_then():
    reached = threading.Event()

    def items(fail):
        reached.set()
        yield 1 / (not fail)
        yield 2

    stream = begun(items(fail=False))
    assert reached.wait(60)
    assert list(stream) == [1, 2]
    stream = begun(items(fail=True))
    with pytest.raises(ZeroDivisionError):
        next(stream)
