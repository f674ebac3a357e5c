# SPDX-License-Identifier: GPL-3.0-or-later
"""One radio's stream with losses and retunes, in each of the forms in which users bring one."""

from dataclasses import dataclass, field

import numpy as np
import pmt
import writers
from gnuradio import blocks, gr, tfpilot

import helpers
from helpers import RATE

EPOCH_S = 1_700_000_000


def tag(offset, key, value):
    value = pmt.from_double(value) if isinstance(value, float) else value
    return gr.tag_utils.python_to_tag((int(offset), pmt.intern(key), value))


def rx_time(offset, time_s, seconds=EPOCH_S):
    value = pmt.make_tuple(pmt.from_uint64(seconds + int(time_s)), pmt.from_double(time_s % 1))
    return tag(offset, "rx_time", value)


@dataclass
class Run:
    """Samples that follow a loss, which is None if nothing says how long it was."""

    samples: np.ndarray
    lost: float | None = 0
    frequency_hz: float | None = None


@dataclass
class Stream:
    runs: list[Run] = field(default_factory=list)

    @property
    def samples(self):
        return np.concatenate([run.samples for run in self.runs]).astype(np.complex64)

    def _places(self):
        """Each run with its first sample's place in the file and, by the known losses, in time."""
        at = index = 0
        for run in self.runs:
            index += run.lost or 0
            yield run, at, index
            at, index = at + len(run.samples), index + len(run.samples)

    def items(self, cut=10**9):
        yield tfpilot.Timestamp(EPOCH_S)
        for run in self.runs:
            if run.lost != 0:
                yield tfpilot.Gap(run.lost)
            if run.frequency_hz:
                yield tfpilot.Tuning(run.frequency_hz)
            yield from (run.samples[at : at + cut] for at in range(0, len(run.samples), cut))

    def tags(self):
        """As gr-uhd sets them, or gr-soapy where it does not know the time."""
        tags = []
        for run, at, index in self._places():
            tags.append(tag(at, "rx_rate", RATE))
            tags += [rx_time(at, index / RATE)] * (run.lost is not None)
            tags += [tag(at, "rx_freq", run.frequency_hz)] if run.frequency_hz else []
        return tags

    def sigmf(self, name):
        """Written out here, by the manual, and not by the recorder."""
        captures = []
        for run, at, index in self._places():
            capture = {"core:sample_start": at, "core:global_index": round(index)}
            capture |= {"tfpilot:fraction": index - round(index)}
            capture |= {"core:frequency": run.frequency_hz} if run.frequency_hz else {}
            captures.append(capture | ({"tfpilot:gap": "unknown"} if run.lost is None else {}))
        return write_sigmf(name, self.samples, captures)


def write_sigmf(name, samples, captures):
    values, fields = np.asarray(samples, np.complex64), {"core:version": "1.0.0"}
    writers.write_sigmf(name, values, "cf32_le", fields, captures, RATE)
    return tfpilot.open_recording(name)


def recorded(name, pilot, samples, tags, **arguments):
    top, sink = gr.top_block(), tfpilot.recorder(name, pilot, if_exists="overwrite", **arguments)
    top.connect(blocks.vector_source_c(np.asarray(samples, np.complex64), tags=tags), sink)
    helpers.run(top)
    assert sink.error is None
    return tfpilot.open_recording(name)


def played(recording, block):
    top = gr.top_block()
    top.connect(tfpilot.player(recording), block)
    records = helpers.collect(top, block)
    helpers.run(top)
    return records
