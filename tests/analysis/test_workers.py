"""More than one process. Work that is lost is done again, or the answer is "undecided"."""

import os
import pickle
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial

import pytest

import cases
import mlstab
import state_space
from benchmarks import families
from mlstab_solvers.running import Processes, ProcessLost


def essence(result):
    return {key: value for key, value in result.to_dict().items() if key != "seconds"}


@pytest.mark.parametrize(
    ("question", "name", "options"),
    [
        (mlstab.verify, "hard/generic_3", {"screen": False}),
        (mlstab.crossings, "hard/generic_4", {}),
    ],
)
def test_the_answer_does_not_depend_on_the_workers(question, name, options):
    family = cases.load(name)
    assert essence(question(family, workers=2, **options)) == essence(question(family, **options))


def test_nor_does_the_screen_whose_cells_they_share(monkeypatch):
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, task):
            self.tasks += 1
            return super().submit(lambda: pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(task))())))

    monkeypatch.setattr("mlstab.screen._cells._TASK", 3000.0)
    family = families.expanded_cascade(5)
    with Counting(1) as executor:
        assert essence(mlstab.verify(family, executor=executor)) == essence(mlstab.verify(family))
    assert executor.tasks > 1


class Losing(Executor):
    """Loses the tasks whose numbers `loses` picks."""

    def __init__(self, loses):
        self.loses, self.count = loses, 0

    def submit(self, task):
        future, self.count = Future(), self.count + 1
        future.set_exception(OSError("gone")) if self.loses(self.count) else future.set_result(task())
        return future


def test_lost_work_is_done_again():
    assert (
        mlstab.verify(cases.load("ladder/generic_03"), screen=False, executor=Losing(lambda n: n in (2, 4))).verdict
        == "stable"
    )


def test_work_that_stays_lost_is_never_stable():
    result = mlstab.verify(cases.load("published/island_small"), screen=False, executor=Losing(lambda n: n >= 3))
    assert result.verdict == "undecided" and "lost" in result.reason


def test_a_witness_cancels_the_rest():
    class Slow(ThreadPoolExecutor):
        futures = []

        def submit(self, task):
            self.futures.append(super().submit(lambda: time.sleep(0.05) or task()))
            return self.futures[-1]

    family = mlstab.Family("(s + a)*(s + b)*(s + c)*(s + d)*(s + e) + 20", dict.fromkeys("abcde", (1, 3)))
    with Slow(1) as executor:
        assert mlstab.verify(family, screen=False, executor=executor).verdict == "unstable"
    assert sum(future.cancelled() for future in Slow.futures) > len(Slow.futures) / 2


@pytest.fixture
def cluster(tmp_path):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
    ) as cluster:
        yield cluster


def test_a_dask_cluster_that_loses_a_worker(cluster, tmp_path, capsys):
    from distributed import Client

    from mlstab.cli import main

    def dying(task, mark):
        if not mark.exists():
            mark.touch()
            os._exit(1)
        return task()

    with Client(cluster, set_as_default=False) as client:

        class Fatal(Executor):
            """The worker that gets the last side, which holds the only crossings, dies once."""

            def submit(self, task):
                fatal = task.args[1] == [(2, 2, 2)]
                return client.get_executor(pure=False).submit(
                    partial(dying, task, tmp_path / "died") if fatal else task
                )

        result = mlstab.verify(cases.load("hard/generic_3"), screen=False, executor=Fatal())
    assert (tmp_path / "died").exists() and result.verdict == "unstable"
    assert (
        main(["verify", cases.path("ladder/generic_03"), "--no-screen", "--scheduler", cluster.scheduler_address]) == 0
    )
    assert "27 examined" in capsys.readouterr().out


@pytest.fixture
def long_at_once(monkeypatch):
    """Any sweep counts as long, on a machine with two cores."""
    monkeypatch.setattr("mlstab.multipliers._branch_and_bound._LONG", 0.0)
    monkeypatch.setattr("mlstab.multipliers._branch_and_bound._ONE_BY_ONE", 1)
    monkeypatch.setattr("mlstab.verdict._asking._cores", lambda: 2)
    return state_space.dense(16, 8).family()


def test_a_long_sweep_takes_the_spare_cores_and_gives_the_same_answer(long_at_once, monkeypatch):
    submitted = []
    submit = Processes.submit
    monkeypatch.setattr(Processes, "submit", lambda *given: submitted.append(1) or submit(*given))
    alone = mlstab.margin(long_at_once, workers=1)
    assert alone.complete and not submitted
    assert essence(mlstab.margin(long_at_once)) == essence(alone) and submitted


def test_spare_cores_that_cannot_be_had_cost_no_answer(long_at_once, monkeypatch):
    refused = []

    def no_process():
        refused.append(1)
        raise ProcessLost("it could not be started")

    monkeypatch.setattr("mlstab_solvers.running._process._worker", no_process)
    found = mlstab.margin(long_at_once)
    assert refused and essence(found) == essence(mlstab.margin(long_at_once, workers=1))
