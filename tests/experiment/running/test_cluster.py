"""A real Dask scheduler and two worker processes on 127.0.0.1."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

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


def test_a_scheduler_that_was_shut_down_gives_a_clear_message(dask):
    scheduler, address = start_scheduler(dask)
    scheduler.kill()
    scheduler.wait()
    output, errors = finish(start(f"run table3 --scheduler {address}"), exits=1)
    assert output == ""
    assert errors.startswith(f"No Dask scheduler answered at {address}")
