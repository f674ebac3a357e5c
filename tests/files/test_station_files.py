# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of stations, as spreadsheets save them."""

from pathlib import Path

import pytest
from gnuradio import tfpilot

PLACES = [[0, 0, 10], [90.5, 0, 12], [0, 80, 8]]


def loaded(text):
    Path("stations.csv").write_bytes(text.encode())
    return tfpilot.load_stations("stations.csv")


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_quoted_cell_may_run_over_lines(end):
    text = 'name,"x\n(m)",y,z\n"old ""A""\nmast",0,0,10\nB,90.5,0,12\nC,0,80,8\n'
    stations = loaded(text.replace("\n", end))
    assert stations.names == ('old "A" mast', "B", "C") and stations.places_m.tolist() == PLACES
    with pytest.raises(ValueError, match="line 7: 'far' is not a number"):
        loaded(f"{text}D,far,1,2".replace("\n", end))


def test_a_stray_quote_swallows_no_row():
    stations = loaded('"Masts\nname,x,y,z\n"A",0,0,10\n6" pole,90.5,0,12\n"C",0,80,8\n')
    assert stations.names == ("A", '6" pole', "C") and stations.places_m.tolist() == PLACES


def test_a_total_is_no_station():
    with pytest.warns(UserWarning, match="'Total' is taken as a spreadsheet's total"):
        stations = loaded("name,x,y,z\nA,0,0,10\nB,90.5,0,12\nC,0,80,8\nTotal,90.5,80,30\n")
    assert stations.places_m.tolist() == PLACES
