# SPDX-License-Identifier: GPL-3.0-or-later
"""No USRP is at hand. These check our calls against gr-uhd's real classes, and no more."""

from unittest import mock

import pytest
from gnuradio import uhd
from gnuradio.tfpilot.radios.devices import Radios, RadioSettings


def stand_in(kind):
    """It has only the methods of the real block."""
    block = mock.Mock(spec=getattr(uhd.uhd_python, kind))
    block.get_gain_range.return_value = uhd.meta_range(4, 76)
    block.get_center_freq.return_value = 915e6
    block.get_samp_rate.return_value = 2.5e6
    block.get_time_now.return_value = uhd.time_spec(0.1)
    return block


@pytest.mark.parametrize(("time_source", "start_s"), [(None, 0.5), ("external", 1.5)])
def test_both_sides_are_tuned_and_given_one_start_time(monkeypatch, time_source, start_s):
    sink, source = stand_in("usrp_sink"), stand_in("usrp_source")
    monkeypatch.setattr(uhd, "usrp_sink", lambda *_: sink)
    monkeypatch.setattr(uhd, "usrp_source", lambda *_: source)
    sides = [
        RadioSettings("type=b200", 2.5e6, 915e6, clock_source="external", time_source=time_source)
        for _ in range(2)
    ]
    Radios(*sides, uhd=True).arm()
    sink.set_gain.assert_called_once_with(4, 0)
    source.set_gain.assert_called_once_with(40, 0)
    for block in (sink, source):
        block.set_center_freq.assert_called_once_with(915e6, 0)
        block.set_clock_source.assert_called_once_with("external", 0)
        assert block.set_start_time.call_args.args[0].get_real_secs() == start_s
