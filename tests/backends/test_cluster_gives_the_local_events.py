"""A real Dask scheduler and worker processes, on loopback."""

import os
import signal
import socket

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import cli

import screener
from screener.backends import cluster

RUN = {"start": "2026-01-01", "days": 4, "backend": "cpu"}


def test_workers_give_the_local_events_even_if_one_is_killed(monkeypatch):
    catalog = screener.load("demo:4000")
    wanted = screener.screen(catalog, **RUN).events
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as local, Client(local) as client:
        done = cli(
            "screen",
            "demo:4000",
            "--start",
            RUN["start"],
            "--days",
            4,
            "--scheduler",
            local.scheduler_address,
        )
        assert (len(done.rows), "cluster (auto on 2 Dask workers)" in done.err) == (
            len(wanted),
            True,
        )

        victims, shares = list(client.run(os.getpid).values())[:1], []

        def kill(share):
            shares.append(share)
            while victims:
                os.kill(victims.pop(), signal.SIGKILL)

        found = screener.screen(catalog, scheduler=client, progress=kill, **RUN).events
        assert shares[0] < 0.2
        assert np.array_equal(found.tca, wanted.tca) and np.array_equal(
            found.miss_km, wanted.miss_km
        )

        monkeypatch.setattr(cluster, "version", lambda _: "9.9")
        with pytest.raises(screener.InputError, match=r"not 9\.9; install the same version"):
            screener.screen(catalog, scheduler=client, **RUN)


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = cli("screen", "demo:10", "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert (done.status, "no Dask scheduler" in done.err) == (2, True)
