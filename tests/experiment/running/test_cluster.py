"""A real Dask scheduler and its worker processes on 127.0.0.1."""

import json
import os
import subprocess
import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
from distributed import Client

from isim.experiment.running import cluster
from isim.experiment.running.cargo import Shared
from isim.experiment.running.pool import Pool, Task
from isim.model.errors import RunError
from tests.support.cells import digits
from tests.support.commands import finish, isim, start, strict_json
from tests.support.long_runs import LONG_RUN, unbroken_digits, wait_for, wait_part_way


@pytest.fixture
def dask():
    processes = []

    def launch(line):
        command = [sys.executable, "-m", "dask", *line.split(), "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.wait()


def start_scheduler(dask):
    scheduler, file = dask("scheduler --port 0 --scheduler-file at.json"), Path("at.json")
    wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    return scheduler, json.loads(file.read_text())["address"]


def test_a_cluster_gives_the_local_digits_also_when_a_worker_is_stopped(dask):
    _, address = start_scheduler(dask)
    workers = [dask(f"worker {address} --nthreads 1 --no-nanny") for _ in range(2)]
    with Client(address) as client:
        client.wait_for_workers(2, timeout=120)

    line = "run table5 --levels 25 -n 3e5 --format json --no-save"
    remote = strict_json(finish(start(f"{line} --scheduler {address}"))[0])
    assert remote["environment"]["jobs"] == 2
    assert digits(remote["cells"]) == digits(strict_json(isim(f"{line} -j 1").stdout)["cells"])

    run = start(f"{LONG_RUN} --scheduler {address}")
    wait_part_way()
    workers[0].kill()
    assert run.poll() is None
    assert digits(strict_json(finish(run)[0])["cells"]) == unbroken_digits()


def one_thread_cluster(dask, options):
    scheduler, address = start_scheduler(dask)
    worker = dask(f"worker {address} --nthreads 1 {options}")
    with Client(address) as client:
        client.wait_for_workers(1, timeout=120)
    return scheduler, worker, address


def values_of(pool, *calls):
    values = [None] * len(calls)
    tasks = [
        Task(function, tuple(arguments), 0, partial(values.__setitem__, number))
        for number, (function, *arguments) in enumerate(calls)
    ]
    list(pool.run(tasks))
    return values


def test_a_task_that_keeps_killing_its_worker_fails_alone(dask, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "1")
    *_, address = one_thread_cluster(dask, "--nanny")
    notices, table = [], Shared("lost with the worker")
    with closing(Pool(None, address, notices.append)) as pool:
        killer, *others = values_of(pool, (os._exit, 1), (len, table), (abs, -7))
    assert (killer.status, others) == ("failed", [20, 7])
    assert "A worker died" in notices[0]


@pytest.mark.filterwarnings("error:Sending large graph")
def test_one_thread_does_the_work_with_tables_sent_once_until_it_leaves(dask, monkeypatch):
    _, worker, address = one_thread_cluster(dask, "--no-nanny")
    sent, scatter = [], Client.scatter
    monkeypatch.setattr(Client, "scatter", lambda *a, **k: sent.append(1) or scatter(*a, **k))
    table = Shared(bytes(12_000_000))
    with closing(Pool(None, address, print)) as pool:
        assert values_of(pool, (os.getpid,)) == [worker.pid]
        assert values_of(pool, *[(len, table)] * 5) == [12_000_000] * 5
        assert len(sent) == 1

        def lose_one(*arguments, **options):
            monkeypatch.setattr(Client, "scatter", scatter)
            raise OSError("the worker that was to hold it has died")

        monkeypatch.setattr(Client, "scatter", lose_one)
        assert values_of(pool, (len, Shared("sent again"))) == [10]

        # As if the worker had joined, with other code, after the first check.
        with monkeypatch.context() as patch, pytest.raises(RunError, match="lacks this version"):
            patch.setattr(cluster, "code_fingerprint", lambda: "other")
            values_of(pool, (abs, -7))

        worker.kill()
        monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 2)
        with pytest.raises(RunError, match="are all gone"):
            values_of(pool, (time.sleep, 9))


def test_a_scheduler_that_is_lost_or_absent_gives_a_clear_message(dask):
    scheduler, _, address = one_thread_cluster(dask, "--no-nanny")
    run = start(f"{LONG_RUN} --quiet --scheduler {address}")
    wait_part_way()
    scheduler.kill()
    scheduler.wait()
    (message,) = finish(run, exits=1)[1].splitlines()
    assert message.startswith(f"The connection to the scheduler at {address} was lost.")

    output, errors = finish(start(f"run table3 --scheduler {address}"), exits=1)
    assert output == ""
    assert errors.startswith(f"No Dask scheduler answered at {address}")
