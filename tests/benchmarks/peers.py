# SPDX-License-Identifier: GPL-3.0-or-later
"""Us and each peer in turn, on the same data and one core, checking the answers."""

import numpy as np
import pmt
import scipy.fft
import scipy.signal
from gnuradio import blocks, channels, fft, gr, tfpilot
from gnuradio.tfpilot import _native
from gnuradio.tfpilot.receiver import settings
from gnuradio.tfpilot.scenes import profiles

from reference import iq
from timing import medians, one_core

RATE, FRAMES, PERIOD = 2.5e6, 512, 544
BLOCK = FRAMES * PERIOD
PILOT = tfpilot.Pilot()
DELAY, ROW = 61, 78
THREE_PATHS = ((DELAY + 0.3, 700, 0.3), (DELAY + 6.6, 700, 1), (DELAY + 19.2, -410, 0.5))


def received(*paths, pilot=PILOT):
    total = sum(
        iq.path(pilot.waveform, FRAMES, delay, hz / RATE, gain) for delay, hz, gain in paths
    )
    return (total + iq.noise(np.random.default_rng(0), BLOCK)).astype(np.complex64)


ONE_PATH = received((DELAY, ROW * RATE / BLOCK, 1))


def kernel(data, pilot=PILOT, **options):
    receiver = _native.Receiver(settings.estimator_config(pilot, options))
    return lambda: receiver.process(data)


def cell_of(result):
    record = tfpilot.from_message(result)
    return round(record["doppler_hz"] * BLOCK / RATE), round(record["delay_s"] * RATE)


def show(work, peer, ours, theirs, goal, samples=None):
    """Times are for the same amount of work."""
    shown = [
        f"{samples / t / 1e6:.4g} MS/s" if samples else f"{t * 1e3:.3f} ms" for t in (ours, theirs)
    ]
    verdict = "met" if theirs / ours >= goal else "MISSED"
    print(
        f"{work}: {shown[0]}; {peer}: {shown[1]}; "
        f"ratio {theirs / ours:.3g}, goal {goal:.3g} {verdict}"
    )


def bare_map(data):
    """A job that gives the map's strongest cell."""
    rows = np.arange(-168, 169)
    twist = np.exp(-2j * np.pi * np.outer(rows, np.arange(PERIOD)) / BLOCK).astype(np.complex64)
    matched = np.conj(scipy.fft.fft(PILOT.waveform))

    def peer():
        folded = scipy.fft.fft(data.reshape(FRAMES, PERIOD), axis=0)[rows]
        folded *= twist
        spectra = scipy.fft.fft(folded, overwrite_x=True)
        spectra *= matched
        surface = scipy.fft.ifft(spectra, overwrite_x=True)
        row, column = divmod(np.argmax(surface.real**2 + surface.imag**2), PERIOD)
        return rows[row], column

    return peer


def scipy_map():
    """A strong path shows which rows need no scan; at -30 dB a sample, every row is made."""
    for snr_db, goal in (0, 4), (-30, 2):
        data = received((DELAY, ROW * RATE / BLOCK, 10 ** (snr_db / 20)))
        ours, peer = kernel(data, detector="peak"), bare_map(data)
        assert peer() == cell_of(ours()) == (ROW, DELAY)
        work = f"map, peak, threshold and refinement at {snr_db} dB"
        show(work, "scipy.fft", *medians(ours, peer, rounds=60), goal, BLOCK)


def pyapril_map():
    from pyapril.detector import cc_detector_ons

    sent = np.tile(PILOT.waveform, FRAMES)

    def peer():
        surface = np.abs(cc_detector_ons(sent, ONE_PATH, RATE, 1500, 128))
        row, column = np.unravel_index(np.argmax(surface), surface.shape)
        return abs(row - len(surface) // 2) // 2, column  # its rows are half cells

    ours = kernel(ONE_PATH, detector="peak")
    assert peer() == cell_of(ours()), peer()
    show("the same", "pyAPRiL, 128 delays", *medians(ours, peer, rounds=9), 40, BLOCK)


def flowgraph(data, count, make_chain, vector=1):
    """A job that streams `count` samples of `data` through a new chain, and that chain."""
    top = gr.top_block()
    source = blocks.vector_source_c(data, True, vector)
    head = blocks.head(8 * vector, count // vector)
    if vector == 1:
        for block in (source, head):
            block.set_min_output_buffer(0, 1 << 17)
    chain = make_chain(top)
    top.connect(source, head, *chain)

    def job():
        for block in (source, head):  # or GNU Radio would shrink their buffers on a second run
            block.set_max_output_buffer(0, -1)
        head.reset()
        source.rewind()
        top.run()

    return job, chain


def sink_in_a_flowgraph():
    count, messages = 200 * BLOCK, blocks.message_debug()

    def estimator(top):
        sink = tfpilot.estimator(PILOT)
        top.msg_connect(sink, "estimate", messages, "store")
        return [sink]

    ours, _ = flowgraph(ONE_PATH, count, estimator)
    peer, chain = flowgraph(
        ONE_PATH,
        count,
        lambda _: [fft.fft_vcc(BLOCK, True, []), blocks.probe_signal_vc(BLOCK)],
        BLOCK,
    )
    peer()
    assert np.allclose(chain[1].level(), scipy.fft.fft(ONE_PATH), atol=1)
    peer, _ = flowgraph(
        ONE_PATH,
        count,
        lambda _: [fft.fft_vcc(BLOCK, True, []), blocks.null_sink(8 * BLOCK)],
        BLOCK,
    )
    times = medians(ours, peer, rounds=5)
    last = messages.get_message(messages.num_messages() - 1)
    assert round(pmt.to_python(last)["delay_s"] * RATE) == DELAY
    show("estimator sink (los) in a flowgraph", "fft_vcc", *times, 1.5, count)


def three_paths():
    data = received(*THREE_PATHS)
    los, peak = kernel(data), kernel(data, detector="peak")
    assert np.allclose(
        [path["delay_s"] * RATE for path in tfpilot.from_message(los())["paths"]],
        [p[0] for p in THREE_PATHS],
        atol=0.05,
    )
    show("los with three paths", "our peak", *medians(los, peak, rounds=60), 1 / 3, BLOCK)


def channel(work, goal, delays, powers, taps, peer_count, **options):
    """Fading is random, so the answer that both must give is the power."""
    magnitudes = np.sqrt(np.array(powers) / np.sum(powers)).tolist()

    def peer():
        return channels.selective_fading_model(
            8, 1500 / RATE, False, 1, 0, delays, magnitudes, taps
        )

    def ours():
        return tfpilot.rician_channel(RATE, delay_s=20.13e-6, doppler_hz=700, snr_db=20, **options)

    jobs, counts = [], (20 * BLOCK, peer_count)
    for make, count in zip((ours, peer), counts, strict=True):
        check, chain = flowgraph(
            PILOT.waveform, peer_count, lambda _, make=make: [make(), blocks.vector_sink_c()]
        )
        check()
        assert 0.4 < np.mean(np.abs(chain[1].data()) ** 2) < 2.5
        jobs.append(
            flowgraph(PILOT.waveform, count, lambda _, make=make: [make(), blocks.null_sink(8)])[0]
        )
    times = medians(*jobs, rounds=3)
    show(
        work,
        "selective_fading_model",
        *(t / n for t, n in zip(times, counts, strict=True)),
        goal,
        1,
    )


def dense_channel():
    taps = np.arange(100)
    channel(
        "dense channel with noise",
        1000,
        (taps + 4.3).tolist(),
        np.exp(-2e4 * taps / RATE),
        108,
        10000,
    )


def tdl_channel():
    table = profiles.TDL_PROFILES["tdl-d"]
    delays = [delay * 300e-9 * RATE + 0.3 for delay in table.delays]
    channel(
        "TDL-D channel with noise",
        50,
        delays,
        table.powers,
        int(max(delays)) + 2,
        200000,
        profile="tdl-d",
    )


def grid_filter():
    anything = tfpilot.Pilot(iq.noise(np.random.default_rng(1), 23 * 17).reshape(23, 17))
    for pilot, goal in ((PILOT, 5), (anything, 2)):
        y, _ = tfpilot.grid_propagate(pilot, delay_s=20e-6, doppler_hz=700)
        estimator = _native.GridEstimator(settings.grid_estimator_config(pilot, tfpilot.Grid(), {}))
        turned = np.conj(pilot.matrix[::-1, ::-1]).astype(np.complex64)

        def ours(estimator=estimator, y=y):
            return estimator.filter(y)

        def peer(y=y, turned=turned):
            return scipy.signal.fftconvolve(y, turned, "valid")

        assert np.allclose(np.abs(ours()), np.abs(peer()), atol=0.02)
        show(
            f"grid filter, {pilot.name} pilot",
            "fftconvolve",
            *medians(ours, peer, rounds=100),
            goal,
        )


def against_peers():
    with one_core():
        for compare in (
            scipy_map,
            pyapril_map,
            sink_in_a_flowgraph,
            three_paths,
            dense_channel,
            tdl_channel,
            grid_filter,
        ):
            compare()


def threads():
    pilot = tfpilot.Pilot("stacked-transposed")
    data = received((DELAY, 77e3, 0.03), pilot=pilot)  # too weak to rule out any row
    two, one = (
        kernel(data, pilot, max_doppler_hz=100e3, detector="peak", threads=n) for n in (2, 1)
    )
    assert cell_of(two()) == cell_of(one())
    show("±100 kHz search, two threads", "one thread", *medians(two, one), 1.6, BLOCK)

    silence = iq.noise(np.random.default_rng(2), BLOCK) / 10
    with one_core():
        (searching,) = medians(kernel(silence, pilot, **settings.bench_settings(pilot, {})))
    show("loopback's search with no pilot there", "real time", searching, BLOCK / RATE, 1, BLOCK)
