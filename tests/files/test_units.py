# SPDX-License-Identifier: GPL-3.0-or-later
"""Every reader of tables applies a unit or refuses it, and names what it leaves unused."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot

pytestmark = pytest.mark.filterwarnings("error::gnuradio.tfpilot.TfpilotWarning")


def saved(text):
    Path("a.csv").write_text(text, encoding="utf-8")
    return "a.csv"


def samples(name):
    return np.concatenate(list(tfpilot.open_recording(name).chunks()))


@pytest.mark.parametrize(
    "text",
    [
        "Delay [µs],Gain,Phase [°]\n2,0.1,90\n",
        "Delay / us,Gain (linear),Phase (º)\n2,0.1,90\n",
        "delay,gain,phase\nus,dB,°\n2,-20,90\n",
        "delay,power,phase\n[ns],[dB],[deg]\n2000,-20,90\n",
        "# delay gain phase\n# us - deg\n2 0.1 90\n",
        "delay_us,gain_db,phase_deg\nus,dB,deg\n2,-20,90\n",
        "delay;gain_db;phase\n2 µs;-20 dB;90°\n",
        "delay_ns,gain,phase\n2us,0.1,90 deg\n",
    ],
)
def test_a_paths_units_are_applied_wherever_they_stand(text):
    paths = tfpilot.load_paths(saved(text))
    assert paths.delay_s == pytest.approx([2e-6]) and paths.gain == pytest.approx([0.1j])


@pytest.mark.parametrize(
    "text",
    [
        "delay,gain,phase (turns)\n1,1,1\n",
        "delay,gain (%)\n1,1\n",
        "delay (m/s),gain\n1,1\n",
        "delay (10 ns),gain\n1,1\n",
        "delay,gain\nsamples,dB\n1,1\n",
        "delay_ns,gain\nus,\n1,1\n",
        "delay,gain,doppler\ns,,rpm\n1,1,1\n",
        "delay,gain,doppler (cycles per sample)\n1,1,1\n",
        "delay,gain\n1,-3 dB\n",
    ],
)
def test_a_paths_unknown_unit_is_refused(text):
    with pytest.raises(tfpilot.InputError, match=r"line \d: the unit of"):
        tfpilot.load_paths(saved(text))


@pytest.mark.parametrize(
    "heading", ["x (1000 m)", "x_1000m", "x/1000", "x [10³ m]", "x (in)", "x'"]
)
@pytest.mark.parametrize("load", [tfpilot.load_stations, tfpilot.load_trajectory])
def test_a_factor_in_a_heading_is_refused(load, heading):
    with pytest.raises(tfpilot.InputError, match=r"line 1: the unit of .x"):
        load(saved(f"t,{heading},y\n0,1,2\n1,3,4\n"))


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y\nA,1 km,20 m\nB,30,40\n",
        "name;x1;y1\nA;1000m;20m\nB;30m;40m\n",
        "name,x,y\n,km,cm\nA,1,2000\nB,0.03,4000\n",
    ],
)
def test_a_stations_units_are_applied(text):
    stations = tfpilot.load_stations(saved(text))
    assert stations.places_m == pytest.approx(np.array([[1000, 20, 0], [30, 40, 0]]))


@pytest.mark.parametrize("text", ["lat,lon\n33.5°S,70.25 W\n", "lat (°S),lon (°W)\n33.5,70.25\n"])
def test_south_and_west_are_negative(text):
    assert tfpilot.load_stations(saved(text)).origin == (-33.5, -70.25, 0)


@pytest.mark.parametrize(
    ("load", "text", "named"),
    [
        (tfpilot.load_paths, "delay,gain,fd\n0,1,50\n", "column 'fd' is"),
        (tfpilot.load_paths, "delay,re,im,phase\n0,1,0,2\n", "column 'phase' is"),
        (tfpilot.load_stations, "x,y,Höhe,owner\n0,1,50,me\n", "columns 'Höhe', 'owner' are"),
        (tfpilot.load_stations, "x,y,z,height\n0,1,50,2\n", "column 'height' is"),
        (tfpilot.load_trajectory, "t,x,y,h\n0,0,1,5\n1,2,3,5\n", "column 'h' is"),
        (tfpilot.load_trajectory, "t,x,y\n0,0,1\n1,2,3,end\n", "line 3: 'end' has no heading"),
        (tfpilot.load_trajectory, "t,x,y\n0,0,1\n#1,1,1\n2,2,3\n", "line 3 looks like a row"),
        (tfpilot.load_stations, "name,x,y\nA,,\nB,2,3\n", "line 2, 'A', is left out"),
        (samples, "I,Q,rssi\n.1,.2,3\n.3,.4,5\n.1,.2,3\n", "column 'rssi' is"),
        (tfpilot.load_pilot, "a,b,note\n1,1j,ok\n-1,1,\n", "column 'note' is"),
        (tfpilot.load_pilot, "s1,s0\n1,1j\n-1,1\n", "taken in their order"),
        (tfpilot.load_pilot, "tone,a,b\n0,1,1j\n1,-1,1\n", "column 'tone' is"),
    ],
    ids=lambda _: "",
)
def test_what_is_not_used_is_named(load, text, named):
    with pytest.warns(tfpilot.TfpilotWarning, match=named):
        load(saved(text))


@pytest.mark.parametrize(
    ("load", "text", "cause"),
    [
        (tfpilot.load_stations, "name,x,y\nA,?,?\nB,2,3\n", "the unit of 'x"),
        (tfpilot.load_stations, "name,x,y\nA,1 m,2 yd\nB,2,3\n", "line 2: the unit of '2 yd'"),
        (tfpilot.load_trajectory, "t,x,y\n0,0,1\n1,2,5,3\n", "line 3: it has 4 cells"),
        (tfpilot.load_trajectory, "t,x,y\n2025-03-01T12:00Z,-,1\n", "line 2: '-' is not a number"),
        (samples, "I (dB),Q (dB)\n1,2\n3,4\n", "not a linear amplitude"),
        (samples, "I (V),Q (counts)\n1,2\n3,4\n", "differ in their units"),
        (samples, "t (10 us),I,Q\n0,1,2\n1,3,4\n2,1,2\n3,3,4\n", "the unit of 't"),
        (tfpilot.load_pilot, "a,b\ndB,dB\n0,-3\n-3,0\n", "not a linear amplitude"),
    ],
    ids=lambda _: "",
)
def test_what_cannot_be_read_is_refused(load, text, cause):
    with pytest.raises(tfpilot.InputError, match=cause):
        load(saved(text))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("I (V),Q (mV)", "0.1,0\n0,100\n"),
        ("Magnitude,Phase [°]", "0.1,0\n0.1,90\n"),
        ("mag,phase\ndB,deg", "-20,0\n-20,90\n"),
    ],
)
def test_the_units_of_samples_are_applied(header, rows):
    assert samples(saved(f"{header}\n{rows * 20}")) == pytest.approx([0.1, 0.1j] * 20, abs=1e-7)


def test_a_row_of_dashes_under_the_headings_is_not_taken_for_them():
    name = saved("time,I,Q\n-,-,-\n0.000,1,2\n0.001,3,4\n0.002,5,6\n0.003,7,8\n")
    assert tfpilot.open_recording(name).samp_rate == 1000
    assert samples(name).tolist() == [1 + 2j, 3 + 4j, 5 + 6j, 7 + 8j]


@pytest.mark.parametrize(
    ("read", "first"), [(tfpilot.load_paths, "delay_us"), (tfpilot.open_recording, "index")]
)
@pytest.mark.parametrize(
    ("rows", "stated", "warning"),
    [
        ("0,1,0\n1,0.5,135\n", "magnitude,phase (rad)", "read as radians"),
        ("0,0,0\n1,-9,1.5\n", "magnitude (linear),phase", "look like dB"),
    ],
)
def test_degrees_and_decibels_without_their_unit_get_a_warning(read, first, rows, stated, warning):
    with pytest.warns(tfpilot.TfpilotWarning, match=warning):
        read(saved(f"{first},magnitude,phase\n{rows}"))
    read(saved(f"{first},{stated}\n{rows}"))
