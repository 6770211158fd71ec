"""The chooser, with two fake routes, and its promise that no clock has a say."""

import math
import time

import pytest

import cases
import mlstab
from mlstab.model import NoPolynomial, Undecided
from mlstab.verdict import Decision
from mlstab.verdict._route import Terms, deal_turns
from mlstab_solvers.running import Deadline, Run, finish


class Fake:
    """It takes steps of these costs, and then answers or raises."""

    def __init__(self, name, costs, end, log):
        self.name, self.costs, self.end, self.log = name, costs, end, log

    def verdict(self):
        for cost in self.costs:
            yield cost
            self.log.append(self.name)
        if isinstance(self.end, Exception):
            raise self.end
        return Decision(self.end, steps=[self.name])


def race(first, second, run=None):
    """Each route is its costs, its end and its terms. The result is the answers, and who took each step."""
    log = []
    entries = [
        (Fake(name, costs, end, log), terms) for name, (costs, end, terms) in zip("ab", (first, second), strict=True)
    ]
    answers = finish(deal_turns(entries, Fake.verdict, lambda why: Decision(reason=why), run or Run()))
    return answers, "".join(log)


def test_the_first_choice_works_alone_until_the_other_is_due():
    (answer,), log = race(([1] * 3, "stable", Terms()), ([1], "stable", Terms(wait=5)))
    assert answer.steps == ["a"] and log == "aaa"


def test_the_work_is_shared_by_the_terms():
    (answer,), log = race(([1] * 100, "stable", Terms()), ([1] * 4, "unstable", Terms(wait=2.5, share=2)))
    assert answer.verdict == "unstable" and log == "aaabbabb"


def test_a_large_step_waits_until_the_other_route_has_had_as_much():
    (answer,), log = race(([1, 50], "stable", Terms()), ([1] * 40, "stable", Terms()))
    assert answer.steps == ["b"] and log.count("a") == 1


def test_a_route_that_gives_up_leaves_the_other_its_last_try():
    gives_up = [1], Undecided("too hard"), Terms()
    (answer,), _ = race(gives_up, ([1] * 3, "stable", Terms(wait=100, last_try=3)))
    assert answer.verdict == "stable"
    (answer,), log = race(gives_up, ([1] * 4, "stable", Terms(wait=100, last_try=3)))
    assert (answer.verdict, answer.reason, log) == ("undecided", "too hard", "abbb")


def test_a_route_that_cannot_take_the_model_sets_no_last_try():
    (answer,), _ = race(([], NoPolynomial("too large"), Terms()), ([1] * 9, "stable", Terms(last_try=1)))
    assert answer.verdict == "stable"


def test_both_reasons_are_kept_in_order():
    answers, _ = race(([5], Undecided("first"), Terms()), ([1], MemoryError(), Terms()))
    assert [answer.reason[:10] for answer in answers] == ["first", "the memory"]


def test_no_route_goes_on_past_the_time_limit():
    (answer,), log = race(([], Undecided("late"), Terms()), ([1], "stable", Terms(wait=1)), Run(Deadline(0)))
    assert answer.verdict == "undecided" and not log


def test_a_route_that_gives_no_reason_has_settled_nothing():
    answers, _ = race(([1], Undecided(), Terms()), ([1], "stable", Terms(wait=5)))
    assert [answer.verdict for answer in answers] == ["stable"] and answers[0].steps == ["b"]


def test_a_fault_is_not_taken_for_an_answer():
    with pytest.raises(ZeroDivisionError):
        race(([1], ZeroDivisionError(), Terms()), ([9], "stable", Terms()))


def test_a_slow_machine_gets_the_same_witness(monkeypatch):
    def essence():
        return mlstab.margin(cases.load("ladder/chain_12"), timeout=math.inf).to_dict() | {"seconds": 0}

    usual = essence()
    for clock in ("perf_counter", "monotonic", "process_time"):
        true_clock = getattr(time, clock)
        monkeypatch.setattr(time, clock, lambda read=true_clock: 1000 * read())
    assert essence() == usual
