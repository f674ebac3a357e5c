# SPDX-License-Identifier: GPL-3.0-or-later
"""Two nodes' sockets, on 127.0.0.1."""

import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from gnuradio.tfpilot.positioning.exchange import Exchange
from gnuradio.tfpilot.positioning.readings import Reading

import helpers

READING = Reading(
    own_s=1.0, lag_s=0.0, lag_bound_s=1e-8, lag_rate=0.0, lag_rate_bound=1e-9,
    shift=None, shift_bound=0.0, shift_rate=0.0, flags=(),
)  # fmt: skip


def node(name, listen=":*"):
    return closing(Exchange(name, helpers.RATE, 2.4e9, listen))


@contextmanager
def connected():
    with node("a") as a, node("b") as b:
        a.connect(b.address)
        b.connect(a.address)
        yield a, b


def trade(a, b):
    """One block at each node; whether both got a reading."""
    heard = [list(each.received()) for each in (a, b)]
    a.send(READING)
    b.send(READING)
    return all(heard)


def start_late(peer_restarts):
    with connected() as (a, b):
        helpers.until(lambda: trade(a, b))
        for _ in range(300):  # half a minute of blocks, which fills b's queue of 64
            a.send(READING)
            time.sleep(0.001)
        if not peer_restarts:
            time.sleep(4.5)  # longer than a silent connection is given
            helpers.until(lambda: trade(a, b))
            return
        a.close()
        time.sleep(0.5)  # ZeroMQ frees the port in a thread of its own
        with node("a", a.address) as again:
            again.connect(b.address)
            helpers.until(lambda: trade(again, b))


@pytest.mark.parametrize("peer_restarts", [False, True])
def test_a_node_whose_radio_starts_late_trades_readings(peer_restarts):
    """It runs in a process of its own, because libzmq fails by aborting."""
    code = f"import test_exchange; test_exchange.start_late({peer_restarts})"
    folders = [str(Path(__file__).parent), *sys.path]
    env = helpers.environment(PYTHONPATH=":".join(folders))
    assert helpers.cli("-c", code, program=sys.executable, env=env) == ("", "")


def test_nodes_agree_again_once_both_are_retuned():
    with connected() as (a, b):
        helpers.until(lambda: trade(a, b))
        a.carrier_hz = 915e6
        helpers.until(lambda: not trade(a, b) and a.refused and b.refused)
        b.carrier_hz = 915e6
        helpers.until(lambda: trade(a, b) and not a.refused and not b.refused)
