"""Runs that go wrong, with real processes and a real local Dask cluster."""

import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from distributed import Client

import asian_mpdata
from asian_mpdata.parallel import cluster, workers
from asian_mpdata.parallel.workers import run_in_order

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="uses signals")]

COMMAND = [sys.executable, "-m", "asian_mpdata"]
HEADER = "kind,strike,expiry,spot,rate,vol,fixings,exercise\n"
QUICK, SLOW = "put,100,1,100,0.05,0.3,,\n", "put,100,1,100,0.05,0.3,daily,american\n"
PATIENCE = 120


@pytest.fixture
def start(tmp_path):
    """Start a process. Whatever is still running at the end is killed."""
    started = []

    def process(*arguments, **more):
        more = {"cwd": tmp_path, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | more
        # A shell's background job inherits an ignored SIGINT, and so would this process.
        more["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        started.append(
            psutil.Popen(list(map(str, arguments)), text=True, start_new_session=True, **more)
        )
        return started[-1]

    yield process
    for each in started:
        with suppress(ProcessLookupError):
            os.killpg(each.pid, signal.SIGKILL)
        each.wait()


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def copy_of_package(folder):
    copied = shutil.copytree(Path(asian_mpdata.__file__).parent, folder / "asian_mpdata")
    return Path(copied)


def test_a_killed_worker_costs_at_most_its_own_trade(tmp_path):
    marker = tmp_path / "killed once"

    def job(task):
        if task == 40 or (task == 200 and not marker.exists()):
            marker.touch() if task == 200 else None
            os.kill(os.getpid(), signal.SIGKILL)
        return task

    with workers.local_workers(2, 400) as pool:
        results = list(run_in_order(job, range(400), 400, pool))
    assert "worker was killed" in str(results.pop(40))
    assert results == [task for task in range(400) if task != 40]


@pytest.mark.parametrize(
    ("number", "trades"), [(signal.SIGINT, 4), (signal.SIGTERM, 400), (signal.SIGKILL, 400)]
)
def test_a_signal_stops_everything(start, tmp_path, number, trades):
    slow = (SLOW.replace("100", f"{100 + row / 100}", 1) for row in range(trades))
    (tmp_path / "b.csv").write_text(HEADER + "".join(slow))
    run = start(*COMMAND, *"book b.csv --jobs 2 --tol 1e-5 --out out.csv".split())
    until(lambda: sum(p.cpu_times().user for p in [run, *run.children()]) > 5)
    family = run.children()
    run.send_signal(number)
    _, said = run.communicate(timeout=PATIENCE)
    until(lambda: all(map(is_gone, family)))
    if number != signal.SIGKILL:
        assert said.endswith("Stopped.\n")
        assert (run.returncode, os.listdir(tmp_path)) == (128 + number, ["b.csv"])


def test_a_full_or_read_only_output_is_a_message(start, tmp_path):
    (tmp_path / "b.csv").write_text(HEADER + QUICK)
    with open("/dev/full", "w") as full:
        run = start(*COMMAND, "book", "b.csv", stdout=full)
        said = run.communicate()[1]
    assert (run.returncode, said.splitlines()[-1][:35]) == (
        2,
        "Error: The output cannot be written",
    )
    assert "Pricing" not in said
    (tmp_path / "out.csv").touch(0o444)
    said = start(*COMMAND, *"book b.csv --out out.csv".split()).communicate()[1]
    assert said.startswith("Error: --out out.csv cannot be written (it is read-only)")


def test_a_large_file_is_read_within_a_gibibyte_or_refused_with_its_need(start, tmp_path):
    (tmp_path / "b.csv").write_text(HEADER + (QUICK[:-1] + "x" * 500 + "\n") * 190_000)
    script = (
        "import pathlib, resource, sys; from asian_mpdata.desk.trades.book import Book\n"
        "from asian_mpdata.desk.schema.settings import Settings\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + int(sys.argv[1]) * 2**20,) * 2)\n"
        "sys.exit(str(len(Book.open(pathlib.Path('b.csv'), Settings(), False))))"
    )
    assert start(sys.executable, "-c", script, 480).communicate()[1] == "190000\n"
    assert "needs up to 476 MiB" in start(sys.executable, "-c", script, 120).communicate()[1]


def test_the_cache_follows_every_kernel_and_survives_damage(start, tmp_path):
    package = copy_of_package(tmp_path)
    (package / "callee.py").write_text("from asian_mpdata._jit import jit\n@jit\ndef f(): return 1")
    (package / "caller.py").write_text(
        "from asian_mpdata.callee import f, jit\n@jit\ndef g(): return f()"
    )
    script = "from asian_mpdata.caller import g; exit(f'{g()} {len(g.stats.cache_hits)}')"
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"}

    def result_and_hits(first=""):
        return start(sys.executable, "-c", first + script, env=environment).communicate()[1].strip()

    assert [result_and_hits(), result_and_hits()] == ["1 0", "1 1"]
    (package / "callee.py").write_text((package / "callee.py").read_text().replace("n 1", "n 2"))
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9));"
    assert [result_and_hits(full_disk), result_and_hits()] == ["2 0", "2 0"]
    for pattern, kept in (("*.nbc", 100), ("*.nbi", 0)):
        for path in (tmp_path / "cache").rglob(pattern):
            path.write_bytes(path.read_bytes()[:kept])
        assert [result_and_hits(), result_and_hits()] == ["2 0", "2 1"]


@pytest.fixture
def dask(start, tmp_path):
    """A scheduler on this machine, its address, and a way to add a worker."""
    command = [sys.executable, "-m", "dask"]
    flags = (
        "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file".split()
    )
    flags.append(tmp_path / "scheduler.json")
    quiet = {"stderr": subprocess.DEVNULL}
    scheduler = start(*command, "scheduler", "--port", 0, *flags, **quiet)
    with Client(scheduler_file=flags[-1], set_as_default=False, timeout=PATIENCE) as client:
        address = client.scheduler.address

    def worker(**more):
        return start(*command, "worker", "--no-nanny", "--nthreads", 1, *flags, **quiet, **more)

    return scheduler, address, worker


@pytest.mark.parametrize("lost", ["scheduler", "worker"])
def test_a_lost_cluster_is_a_message_and_what_was_priced_is_written(
    dask, book, tmp_path, monkeypatch, lost
):
    scheduler, address, add_worker = dask
    victim = {"scheduler": scheduler, "worker": add_worker()}[lost]
    finish = cluster._Cluster.finish

    def finish_then_kill(self, future):
        failure = finish(self, future)
        with suppress(psutil.NoSuchProcess):
            victim.kill()
        return failure

    monkeypatch.setattr(cluster._Cluster, "finish", finish_then_kill)
    monkeypatch.setattr(cluster, "_NEXT_WORKER", 2)
    out = tmp_path / "out.csv"
    result = book(HEADER + QUICK + SLOW * 3, "--tol 1e-4 --scheduler", address, "--out", out)
    first, *_, last = csv.DictReader(out.read_text("utf-8-sig").splitlines())
    assert (result.exit_code, bool(first["value"])) == (1, True)
    assert {"scheduler": "was lost", "worker": "no workers"}[lost] in last["problem"]


def test_a_worker_with_other_code_is_refused(dask, book, tmp_path):
    _, address, add_worker = dask
    with (copy_of_package(tmp_path) / "errors.py").open("a") as source:
        source.write("# Another version.\n")
    add_worker()
    result = book(HEADER + QUICK, "--scheduler", address)
    assert result.exit_code == 2
    assert "runs other code" in result.stderr
