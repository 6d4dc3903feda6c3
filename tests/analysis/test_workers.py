import contextlib
import logging
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

import distributed
import numpy as np
import pytest

from reldsl import RelError, progress
from reldsl.analysis import workers
from tests.support import example

VARY = {"psi": "0.5..4:24"}


def cluster_of(count):
    return distributed.LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        silence_logs=logging.CRITICAL,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


def test_local_processes_give_the_same_sweep():
    model = example("consecutive")
    vary = {"beta1": "0..1:100", "delta": "0..1:100"}
    np.testing.assert_equal(model.sweep(vary, ["mttf"], jobs=2), model.sweep(vary, ["mttf"]))


@pytest.mark.parametrize(
    "work",
    [
        lambda **where: example("standby_lindley").sweep(VARY, ["availability", "reliability(5)"], **where),
        lambda **where: example("standby_lindley").simulate(["availability", "mttf"], runs=8000, **where),
    ],
    ids=["sweep", "simulation"],
)
def test_a_cluster_that_loses_a_worker_gives_the_same_results(work):
    local = work()
    with cluster_of(2) as cluster:
        victim, killed_at = cluster.workers[0], []
        victim.auto_restart = False

        def kill_midway(title, total):
            def advance(done):
                if not killed_at and (title == "Sweeping" or (title, total) == ("Simulating", 8000)):  # no trial runs
                    killed_at.append(done / total)
                    victim.process.process._process.kill()

            return contextlib.nullcontext(advance)

        with progress.shown_by(kill_midway):
            remote = work(scheduler=cluster.scheduler_address)
    assert 0 < killed_at[0] < 0.5
    np.testing.assert_equal(remote, local)


def test_a_worker_of_another_version_and_the_loss_of_the_last_are_errors(monkeypatch):
    monkeypatch.setattr(workers, "_NEXT_WORKER", 0.1)
    with cluster_of(1) as cluster:
        address = cluster.scheduler_address
        with monkeypatch.context() as patch:
            patch.setattr("importlib.metadata.version", lambda name: "0.0.1")
            patch.setattr(workers, "release", workers.release.__wrapped__)
            message = r"worker at tcp.* has reldsl .*, and this is reldsl 0\.0\.1"
            with pytest.raises(RelError, match=message), workers.workers(scheduler=address) as run:
                list(run(abs, [-1]))
        with pytest.raises(RelError, match="lost its last worker"), workers.workers(scheduler=address) as run:
            assert list(run(abs, [-1])) == [1]
            cluster.sync(cluster.workers[0].close)
            list(run(abs, [-2]))


def test_windows_gets_no_more_processes_than_it_allows(monkeypatch):
    windows = SimpleNamespace(platform="win32")
    monkeypatch.setattr(workers, "sys", windows, raising=False)
    monkeypatch.setitem(ProcessPoolExecutor.__init__.__globals__, "sys", windows)
    with workers.workers(64) as run:
        assert list(run(abs, [-1])) == [1]
