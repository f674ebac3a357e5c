# SPDX-License-Identifier: GPL-3.0-or-later
"""Trajectories and pilot matrices as people and spreadsheets save them."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
from gnuradio import tfpilot
from gnuradio.tfpilot.files.results.logs import csv_text

import helpers

ROUTE = "time,x,y\n0,1000.5,-20\n1.5,1060.25,10\n3,1120,45.5\n4.5,1190,80\n"
EUROPEAN = ROUTE.replace(",", ";").replace(".", ",")
LINES = ROUTE.splitlines()


def route(data):
    Path("r.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return tfpilot.load_trajectory("r.csv", base_station_m=(0, -500))


@pytest.mark.parametrize(
    "data",
    [
        ROUTE,
        *(ROUTE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")),
        f"Fahrt über die Brücke\n{EUROPEAN}".encode("cp1252"),
        EUROPEAN.replace("1000,5", "1.000,5"),
        "sep=;\n" + EUROPEAN,
        ROUTE.replace("-20", "(20)") + "# the end\n",
        ROUTE.replace("-20", "20-"),
        f"```csv\n{ROUTE}```\n",
        ROUTE.replace(",", "\t"),
        ROUTE.replace(",", " ").replace("time", "# time"),
        ROUTE.replace("\n", "\r\n"),
        ROUTE.replace("\n", ",,\n\n,,\n"),
        ROUTE.replace("-", "\u2212").replace(",", ", "),
        ROUTE.replace("time,x,y", '"Time (s)",X [m],y_m'),
        "Drive 7, morning, 2025\n\n" + ROUTE,
        "\n".join(LINES[1:]),
        "\n".join([LINES[0], *LINES[:0:-1]]),
        "y,note,t_ms,x_km\n-20,start,0,1.0005\n10,,1500,1.06025\n45.5,,3000,1.12\n80,end,4500,1.19\n",
    ],
    ids=lambda _: "",
)
def test_a_route_reads_the_same_however_it_was_saved(data):
    loaded = route(data)
    knots = np.interp([0, 1.5, 3, 4.5], loaded.time_s, loaded.delay_s) * 299792458
    expected = np.hypot([1000.5, 1060.25, 1120, 1190], np.add([-20, 10, 45.5, 80], 500))
    np.testing.assert_allclose(knots, expected)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "no rows of numbers"),
        (ROUTE.replace("1120", "n/a"), "line 4: 'n/a' is not a number"),
        (ROUTE.replace("\n3,", "\n#N/A,"), "line 4: '#N/A' is not a number"),
        (ROUTE.replace("1120", ""), "line 4: column 2 is empty"),
        (ROUTE.replace("1120", "nan"), "line 4: .* finite"),
        (ROUTE.replace("\n3,", "\n1.5,"), "line 4: the time 1.5 comes twice"),
        (ROUTE.replace("x,y", "lat,lon"), "a latitude must be within"),
        (ROUTE.replace("x,", "x (miles),"), "unit of 'x .miles.'"),
        (ROUTE.replace(".", ","), "semicolons"),
        ("t;x;y\n0;1,250;0\n1;1,300;0\n", "'1,250' could have decimals or grouped thousands"),
        ("t,x,y\n0,1,2\n", "one position"),
        (b"PK\3\4\0\0", "not a text file"),
    ],
    ids=lambda _: "",
)
def test_an_unusable_route_names_the_cause(data, cause):
    with pytest.raises(tfpilot.InputError, match=cause):
        route(data)


def test_simulate_follows_a_route_from_a_file():
    Path("r.csv").write_text("t,x,y\n0,3000,0\n10,3300,0\n")
    options = "--base-station", "0,0", "--carrier", "3G", "--start-time", 5, "--estimates", 1
    (record,) = helpers.cli_records("simulate", "--trajectory", "r.csv", *options)
    assert record["range_m"] == pytest.approx(3150 + 30 * record["time_s"], abs=1)
    assert record["velocity_mps"] == pytest.approx(30, abs=0.01)


MATRIX = np.array([[1 + 2j, -0.5j, 3], [1e-3 - 1j, -1, 1j]])


@pytest.mark.parametrize(
    "text",
    [
        "1+2i,-0.5i,3\n0.001-1i,-1,i\n",
        "1+2j,-0.5j,3\n1e-3-1j,-1,1j",
        " (1.0e+00+2.0e+00j), (0+-0.5j), (3+0j)\n (1e-3-1j), (-1+0j), (0+1j)\n",
        "\ufeffMy pilot\na;b;c\n1 + 2i;-0,5i;3\n\n0,001 - 1I;-1;1i\n",
        ",0,1,2\n0,(1+2j),-0.5j,(3+0j)\n1,(0.001-1j),(-1+0j),1j\n",
    ],
)
def test_a_matrix_from_csv(text):
    Path("p.CSV").write_text(text)
    np.testing.assert_allclose(tfpilot.load_pilot("p.CSV").matrix, MATRIX / np.linalg.norm(MATRIX))


def test_a_matrix_from_npy_and_mat():
    np.save("p.npy", np.asfortranarray(MATRIX))
    scipy.io.savemat("p.mat", {"fs": 1e6, "name": "text", "cells": MATRIX})
    for name in ("p.npy", "p.mat"):
        np.testing.assert_allclose(tfpilot.load_pilot(name).matrix, MATRIX / np.linalg.norm(MATRIX))
    scipy.io.savemat("p.mat", {"a": MATRIX, "b": MATRIX})
    with pytest.raises(tfpilot.InputError, match="name one x or pilot"):
        tfpilot.load_pilot("p.mat")


def test_a_ragged_or_huge_matrix_is_refused():
    Path("p.csv").write_text("1,2,3\n4,5\n")
    with pytest.raises(tfpilot.InputError, match="line 2: it has 2 cells"):
        tfpilot.load_pilot("p.csv")
    np.lib.format.open_memmap("p.npy", "w+", np.complex64, (30_000, 30_000))  # sparse on disk
    with pytest.raises(tfpilot.InputError, match="more than the 4194304"):
        tfpilot.load_pilot("p.npy")


def test_text_stays_text_in_csv():
    assert (
        csv_text([["=1+1", "@a", 'say "a,b"', -1.5, None]]) == '\'=1+1,\'@a,"say ""a,b""",-1.5,\n'
    )


# A degree at 48° north, on WGS 84.
NORTH_M, EAST_M = 111_190.3, 74_625.4
GPX = """<?xml version="1.0" encoding="UTF-8"?><gpx xmlns="http://www.topografix.com/GPX/1/1"><trk>
<name>Étoile</name><trkseg><trkpt lat="48" lon="2"><time>2025-03-01T12:00:00Z</time></trkpt>
<trkpt lat="48.001" lon="2"><time>2025-03-01T12:00:10.000Z</time></trkpt></trkseg></trk></gpx>"""


@pytest.mark.parametrize(
    "text",
    [GPX, "Longitude,Latitude,Time\n2,48,0\n2,48.001,10\n", "t;lat;lon\n0;48;2\n10;48,0010;2\n"],
)
def test_a_route_in_latitude_and_longitude(text):
    Path("r.txt").write_text(text)
    route = tfpilot.load_trajectory("r.txt", tfpilot.Place(48, 2.002))
    ends_m = 0.002 * EAST_M, np.hypot(0.002 * EAST_M, 0.001 * NORTH_M)
    assert route.delay_s[[0, -1]] * 299_792_458 == pytest.approx(ends_m, abs=0.02)


def test_latitude_and_longitude_without_headings_get_a_warning():
    Path("r.csv").write_text("0,48.85,2.29\n10,48.851,2.29\n")
    with pytest.warns(tfpilot.TfpilotWarning, match="looks like latitude and longitude"):
        tfpilot.load_trajectory("r.csv")


def test_points_of_gpx_without_a_height_are_level_with_the_others():
    points = "".join(
        f'<trkpt lat="48" lon="2">{ele}<time>2025-03-01T12:00:0{i}Z</time></trkpt>'
        for i, ele in enumerate(["", "<ele> </ele>", "<ele>520</ele>", "", "<ele>520</ele>", ""])
    )
    Path("r.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    route = tfpilot.load_trajectory("r.gpx", (100, 0, 0))
    assert route.delay_s * 299_792_458 == pytest.approx(100)
