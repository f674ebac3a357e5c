# SPDX-License-Identifier: GPL-3.0-or-later
"""ofdm_link.grc without a window. Copy this file into your own pytest suite, and change it.

Run as a program, it prints the bit error rates that the manual gives.
"""

import math

import numpy as np
from gnuradio import blocks, digital, fft, gr, tfpilot

FFT_LEN, PREFIX, CARRIERS, DATA_SYMBOLS = 32, 8, 23, 51
SYMBOL, PAYLOAD = FFT_LEN + PREFIX, CARRIERS * DATA_SYMBOLS
PILOT = tfpilot.Pilot(
    "stacked-transposed", cyclic_prefix=PREFIX, period=(17 + DATA_SYMBOLS) * SYMBOL
)
QPSK = digital.constellation_rect(
    [-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j], [], 4, 2, 2, 1, 1, digital.constellation.POWER_NORMALIZATION
).base()
MOVING = {"delay_s": 25.1e-6, "doppler_hz": 7000.0}
ONE_PATH = {"k_factor_db": math.inf}
RICIAN = {"k_factor_db": 15.0, "scatter_taps": 8, "beta": 1e6, "max_doppler_hz": 9000.0}


def transmitter(symbols: np.ndarray) -> list:
    """QPSK on OFDM at unit power, with the pilot before each 51 symbols."""
    carriers = [list(range(-(CARRIERS // 2), CARRIERS // 2 + 1))]
    return [
        blocks.vector_source_b(symbols.tolist()),
        digital.chunks_to_symbols_bc(QPSK.points()),
        blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, PAYLOAD, "packet_len"),
        digital.ofdm_carrier_allocator_cvc(FFT_LEN, carriers, [[]], [[]], [], "packet_len"),
        fft.fft_vcc(FFT_LEN, False, [CARRIERS**-0.5] * FFT_LEN, True),
        digital.ofdm_cyclic_prefixer(FFT_LEN, SYMBOL, 0, "packet_len"),
        tfpilot.pilot_inserter(PILOT),
    ]


def decoder() -> list:
    """Stock blocks that drop the pilot, the prefixes and the empty carriers, and decide."""
    size = gr.sizeof_gr_complex
    return [
        blocks.keep_m_in_n(size, PILOT.data_samples, PILOT.period, len(PILOT.waveform)),
        blocks.keep_m_in_n(size, FFT_LEN, SYMBOL, PREFIX),
        blocks.stream_to_vector(size, FFT_LEN),
        fft.fft_vcc(FFT_LEN, True, [CARRIERS**0.5 / FFT_LEN] * FFT_LEN, True),
        blocks.vector_to_stream(size, FFT_LEN),
        blocks.keep_m_in_n(size, CARRIERS, FFT_LEN, FFT_LEN // 2 - CARRIERS // 2),
        digital.constellation_decoder_cb(QPSK),
    ]


def bit_error_rate(channel: dict, correct: bool = True, periods: int = 256) -> float:
    sent = np.random.default_rng(0).integers(0, 4, periods * PAYLOAD, np.uint8)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(
        *transmitter(sent),
        tfpilot.rician_channel(PILOT.samp_rate, seed=1, **channel),
        tfpilot.synchronizer(PILOT, correct, max_doppler_hz=10e3, max_delay_s=150e-6),
        *decoder(),
        sink,
    )
    top.run()
    received = np.array(sink.data(), np.uint8)
    assert len(received) == len(sent)
    return float(np.unpackbits(sent ^ received).sum() / (2 * len(sent)))


def rate_in_theory(snr_db: float) -> float:
    """Of QPSK in white noise. The signal's power lies on 23 carriers, and the noise's on 32."""
    return math.erfc(math.sqrt(10 ** (snr_db / 10) * FFT_LEN / CARRIERS / 2)) / 2


def test_one_path_costs_under_half_a_decibel() -> None:
    rate = bit_error_rate({**MOVING, **ONE_PATH, "snr_db": 6})
    assert rate_in_theory(6.1) < rate < rate_in_theory(5.5)


def test_scatter_costs_no_more_than_with_perfect_synchronisation() -> None:
    perfect = bit_error_rate({**RICIAN, "snr_db": 5.5}, correct=False)
    assert bit_error_rate({**MOVING, **RICIAN, "snr_db": 6}) < perfect


def test_nothing_is_decoded_without_the_correction() -> None:
    assert bit_error_rate({**MOVING, **ONE_PATH, "snr_db": 6}, correct=False, periods=64) > 0.45


if __name__ == "__main__":
    print(f"{'channel':10}{'SNR (dB)':>9}{'perfect':>10}{'corrected':>11}{'uncorrected':>13}")
    for name, paths in ("one path", ONE_PATH), ("Rician", RICIAN):
        for snr_db in 3, 6, 9:
            still = {**paths, "snr_db": snr_db}  # with no delay or Doppler to take out
            perfect = bit_error_rate(still, correct=False, periods=1024)
            ours = bit_error_rate({**MOVING, **still}, periods=1024)
            without = bit_error_rate({**MOVING, **still}, correct=False)
            print(f"{name:10}{snr_db:9}{perfect:10.2e}{ours:11.2e}{without:13.2f}")
