import threading
from types import SimpleNamespace

import pytest

from tfmin.search.prefetch import running_ahead


def families(count, thread_safe=True):
    return [SimpleNamespace(problem=SimpleNamespace(thread_safe=thread_safe)) for _ in range(count)]


def test_results_come_in_order_although_the_last_ends_first():
    last_is_done = threading.Event()
    jobs = [lambda f: last_is_done.wait(60) and "a", lambda f: "b", lambda f: last_is_done.set()]
    with running_ahead(jobs, families(2), lambda: None) as results:
        assert list(results) == ["a", "b", None]


def test_an_unsafe_problem_stays_on_the_callers_thread():
    jobs = [lambda family: threading.current_thread()] * 3
    with running_ahead(jobs, families(2, thread_safe=False), lambda: None) as results:
        assert set(results) == {threading.current_thread()}


def test_an_error_reaches_the_caller_in_its_turn():
    with running_ahead([lambda f: 1, lambda f: [][0]], families(2), lambda: None) as results:
        assert next(results) == 1
        with pytest.raises(IndexError):
            next(results)


def test_an_interrupt_ends_the_threads():
    def endless(family):
        while True:
            family.tick()

    def interrupt():
        raise KeyboardInterrupt

    before, running = threading.active_count(), running_ahead([endless] * 4, families(2), interrupt)
    with pytest.raises(KeyboardInterrupt), running as results:
        next(results)
    assert threading.active_count() == before
