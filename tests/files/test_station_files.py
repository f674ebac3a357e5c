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


@pytest.mark.parametrize("names", [("#3", "B", "C"), ("A", "#3", "C")])
def test_a_name_may_begin_with_a_number_sign(names):
    with pytest.warns(UserWarning, match="'#3' is read as a station"):
        stations = loaded("name,x,y,z\n{},0,0,10\n{},90.5,0,12\n{},0,80,8\n".format(*names))
    assert stations.names == names and stations.places_m.tolist() == PLACES


def test_a_row_that_is_commented_out_is_named():
    with pytest.warns(UserWarning, match="line 3 looks like a row"):
        stations = loaded("name,x,y,z\nA,0,0,10\n# 3,5,5,5\nB,90.5,0,12\nC,0,80,8\n")
    assert stations.places_m.tolist() == PLACES


SAME_NAMES = pytest.mark.parametrize(
    "names", [("MAST", "mast"), ("A 1", "A\u00a01."), ("T\u00fcr", "Tu\u0308r")]
)


@SAME_NAMES
def test_two_spellings_of_a_name_are_not_two_stations(names):
    with pytest.raises(tfpilot.InputError, match="stations 1 and 3 are"):
        loaded("name,x,y\n{},0,0\nB,90,0\n{},0,80\n".format(*names))


@SAME_NAMES
def test_two_spellings_in_a_table_of_paths_are_one_station(names):
    Path("p.csv").write_text("station,delay,gain\n{},1e-6,1\nB,0,1\n{},2e-6,1\n".format(*names))
    for name in names:
        with pytest.warns(UserWarning, match="taken as one station"):
            assert tfpilot.load_paths("p.csv", name).delay_s.tolist() == [1e-6, 2e-6]
