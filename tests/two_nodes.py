# SPDX-License-Identifier: GPL-3.0-or-later
"""Two rangers in flowgraphs of their own, fed block by block, with real sockets between them."""

import queue
from contextlib import ExitStack

import numpy as np
import pmt
import zmq
from gnuradio import gr, tfpilot

import helpers
from helpers import RATE
from reference import two_way

FRAMES = [member.waveform for member in tfpilot.PilotFamily(2).members]
KEYS = "range_m", "velocity_mps", "clock_offset_s", "clock_drift"


def pair(seed, **settings):
    return two_way.Pair(FRAMES, seed, **settings)


class Feed(gr.sync_block):
    def __init__(self):
        super().__init__("feed", in_sig=None, out_sig=[np.complex64])
        self.pieces, self.rest = queue.Queue(), []

    def work(self, _, outputs):
        if not len(self.rest):
            try:
                self.rest, overflowed = self.pieces.get(timeout=0.01)
            except queue.Empty:
                return 0
            if overflowed:
                rate = pmt.intern("rx_rate"), pmt.from_double(RATE)
                self.add_item_tag(0, self.nitems_written(0), *rate)
        count = min(len(self.rest), len(outputs[0]))
        outputs[0][:count], self.rest = self.rest[:count], self.rest[count:]
        return count


class Node:
    def __init__(self, name, listen=":*", **settings):
        settings = {"carrier_hz": 2.4e9, "calibration": "ideal", "needs_zero": False, **settings}
        self.ranger = tfpilot.ranger(name, RATE, listen, None, **settings)
        self.exchange, self.top, self.feed = self.ranger.exchange, gr.top_block(), Feed()
        self.top.connect(self.feed, self.ranger)
        self.records, self.fed = helpers.collect(self.top, self.ranger, "range"), 0
        self.top.start()

    def hear(self, samples, overflowed=False):
        self.feed.pieces.put((samples, overflowed))
        self.fed += len(samples)

    def wait(self):
        helpers.until(lambda: self.ranger.received == self.fed or self.ranger.error)
        assert not self.ranger.error

    def close(self):
        self.top.stop()
        helpers.wait_for(self.top)
        self.ranger.close()
        self.top.disconnect_all()
        self.feed.rest = []


class Relay:
    """Stands between b and a. `change` makes a list of messages of each one that passes."""

    def __init__(self, address):
        self.inlet, self.outlet = (zmq.Context.instance().socket(k) for k in (zmq.SUB, zmq.PUB))
        self.inlet.subscribe(b"")
        self.inlet.connect(address)
        self.address = f"127.0.0.1:{self.outlet.bind_to_random_port('tcp://127.0.0.1')}"
        self.change, self.passed = lambda message: [message], []

    def step(self):
        while self.inlet.poll(5):
            self.passed.append(self.inlet.recv())
            for message in self.change(self.passed[-1]):
                self.outlet.send(message)

    def close(self):
        self.inlet.close(0)
        self.outlet.close(0)


class Bench(ExitStack):
    def __init__(self, link, frames=512, **settings):
        super().__init__()
        self.link, self.settings = link, {"frames": frames, **settings}
        self.length, self.at = frames * len(FRAMES[0]), {"a": 0, "b": 0}
        self.nodes = {"a": Node("a", **self.settings), "b": Node("b", frames=frames)}
        self.relay = Relay(self.nodes["b"].exchange.address)
        self.nodes["a"].exchange.connect(self.relay.address)
        self.nodes["b"].exchange.connect(self.nodes["a"].exchange.address)
        self.records = self.nodes["a"].records
        self.losses = []  # a's own time at each, and the samples that it lost
        self.overflowed = set()
        self.callback(lambda: [each.close() for each in (*self.nodes.values(), self.relay)])

    def step(self, blocks=1):
        """Returns the number of ranges that a gave."""
        before = len(self.ranges)
        for _ in range(blocks):
            for name in "ab":
                if node := self.nodes.get(name):
                    samples = self.link.heard(name, self.at[name], self.length)
                    node.hear(samples, name in self.overflowed)
                self.at[name] += self.length
            self.overflowed.clear()
            for node in self.nodes.values():
                node.wait()
            self.relay.step()
        return len(self.ranges) - before

    def lose(self, name, count, after, tagged):
        """So many samples go missing, `after` more have come."""
        node = self.nodes[name]
        node.hear(self.link.heard(name, self.at[name], after))
        self.at[name] += after + count
        self.overflowed |= {name} if tagged else set()
        self.losses += [(node.fed / RATE, count)] * (name == "a")

    def until_ranging(self, limit_s=3):
        self.step(2)  # what was on its way does not count
        steps = round(limit_s * RATE / self.length) - 2
        assert any(self.step() for _ in range(steps)), self.records[-1:]

    @property
    def ranges(self):
        return [record for record in self.records if record["reason"] is None]

    def errors(self):
        """Of KEYS, for each range; none may mislead."""
        errors = []
        for r in self.ranges:
            lost_s = sum(count for time_s, count in self.losses if time_s < r["time_s"]) / RATE
            truth = self.link.truth(r["time_s"] + lost_s)
            errors.append(np.subtract([r[key] for key in KEYS], truth))
            assert abs(errors[-1][0]) < r["range_bound_m"], r
            assert abs(errors[-1][1]) < r["velocity_bound_mps"], r
        return np.array(errors)
