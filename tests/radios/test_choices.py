# SPDX-License-Identifier: GPL-3.0-or-later
from gnuradio.tfpilot.radios.choices import Span, common_rate, filter_bandwidth, stage_gains
from hypothesis import given
from hypothesis import strategies as st

WHOLE = [Span(rate * 1e6, rate * 1e6) for rate in range(1, 21)]
RTL = [Span(225001, 300e3), Span(900001, 3.2e6)]
STAGES = {"LNA": Span(0, 40, 8), "AMP": Span(0, 14, 14), "VGA": Span(0, 62, 2)}


def test_the_nearest_rate_that_all_offer():
    assert [common_rate(rate, [WHOLE, RTL]) for rate in (2.5e6, 2.6e6, 9e6, 1)] == [
        2e6,
        3e6,
        3e6,
        1e6,
    ]
    assert common_rate(2.5e6, [RTL, []]) == common_rate(2.5e6, [[]]) == 2.5e6
    assert common_rate(2.5e6, [WHOLE, RTL[:1]]) is None


def test_the_narrowest_filter_that_passes_the_rate():
    assert [filter_bandwidth(rate, WHOLE) for rate in (2.1e6, 50e6)] == [3e6, 20e6]
    assert filter_bandwidth(2e6, []) is None


@given(st.integers(0, 116))
def test_stages_reach_any_gain_and_the_amplifier_comes_last(gain_db):
    gains = stage_gains(gain_db, STAGES)
    assert abs(sum(gains.values()) - gain_db) < 2 and (gains["AMP"] > 0) == (gain_db > 102)
    assert all(STAGES[name].under(value) == value for name, value in gains.items())
