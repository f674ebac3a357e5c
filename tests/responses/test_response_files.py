# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of responses, by the library and by the command."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot import InputError, TfpilotWarning, analyze_responses
from gnuradio.tfpilot.study.run_figures import log_figure
from matplotlib.figure import Figure
from scipy.constants import c
from scipy.io import savemat

from helpers import cli, cli_error, cli_records
from reference import iq
from releases import each
from tones import FIRST_HZ, FIRST_S, response

pytestmark = pytest.mark.filterwarnings("error::gnuradio.tfpilot.TfpilotWarning")
HZ = np.linspace(2.4e9, 2.6e9, 101)
TIMES = 1e-3 * np.arange(8)
S21, S11 = response(HZ), response(HZ, [(9e-9, 0, 0.1)], noise_power=1e-6)
SERIES = response(HZ, time_s=TIMES)
PARTS = {
    "RI": lambda x: (x.real, x.imag),
    "MA": lambda x: (abs(x), np.angle(x, deg=True)),
    "DB": lambda x: (20 * np.log10(abs(x)), np.angle(x, deg=True)),
}


def write(name, header, *columns, delimiter=",", footer=""):
    rows = np.column_stack(columns)
    np.savetxt(name, rows, "%.12g", delimiter, header=header, footer=footer, comments="")
    return name


def two_port(form="RI", unit="GHz", scale=1e9):
    """Version 1 has the order S11, S21, S12, S22."""
    parts = [part for trace in (S11, S21, S11, S11) for part in PARTS[form](trace)]
    return write("a.s2p", f"! a sweep\n# {unit} S {form} R 50", HZ / scale, *parts, delimiter=" ")


def assert_holds(name, values, time_s=None, **how):
    read = analyze_responses(name, **how).responses
    assert read.values == pytest.approx(np.atleast_2d(values), nan_ok=True)
    assert read.frequency_hz == pytest.approx(HZ, rel=1e-11)
    assert read.time_s is None if time_s is None else read.time_s == pytest.approx(time_s)


@pytest.mark.parametrize("how", [("RI", "GHz", 1e9), ("MA", "Hz", 1), ("DB", "MHz", 1e6)])
def test_touchstone_in_each_form_and_unit(how):
    assert_holds(two_port(*how), S21)
    assert_holds("a.s2p", S11, dataset="s11")


def test_touchstone_of_one_port_and_of_version_2():
    assert_holds(write("a.S1P", "# Hz S RI R 50", HZ, S11.real, S11.imag, delimiter="\t"), S11)
    header = (
        "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
        "[Number of Frequencies] 101\n[Network Data]"
    )
    parts = [part for trace in (S11, S11, S21, S11) for part in PARTS["RI"](trace)]
    assert_holds(write("a.ts", header, HZ, *parts, delimiter=" ", footer="[End]"), S21)


def test_touchstone_says_what_it_assumes_and_leaves_out():
    Path("a.s2p").write_text(Path(two_port("MA")).read_text().replace("#", "!") + "2 1 .6 69 .3\n")
    with pytest.warns(TfpilotWarning) as said:
        assert_holds("a.s2p", S21)
    assert "no line of options" in str(said[0].message)
    assert "last 1 rows are not used" in str(said[1].message)


def test_a_pickle_named_as_touchstone_is_not_run():
    class Marking:
        def __reduce__(self):
            return Path("ran").touch, ()

    Path("a.s2p").write_bytes(pickle.dumps(Marking(), protocol=0))
    with pytest.raises(InputError), pytest.warns(TfpilotWarning):
        analyze_responses("a.s2p")
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("header", "scale", "form"),
    [
        ("frequency_hz,real,imag", 1, "RI"),
        ("f (GHz),csi_re,csi_im", 1e9, "RI"),
        ("Freq,Magnitude,Phase\nMHz,linear,deg", 1e6, "MA"),
        ("Frequency [kHz],Magnitude (dB),Phase (°)", 1e3, "DB"),
        ("Stimulus(Hz),S21 Log Mag(dB),S21 Phase(°)", 1, "DB"),
        ("freq[Hz],db:Trc1_S21,ang:Trc1_S21", 1, "DB"),
    ],
)
def test_tables_apply_their_units(header, scale, form):
    assert_holds(write("a.csv", header, HZ / scale, *PARTS[form](S21)), S21)


@pytest.mark.parametrize(
    ("header", "form", "delimiter", "footer"),
    [
        ("BEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)", "DB", ",", "END"),
        ("freq[Hz];re:Trc1_S11;im:Trc1_S11;re:Trc2_S21;im:Trc2_S21;", "RI", ";", ""),
    ],
)
def test_an_analysers_table_of_several_parameters(header, form, delimiter, footer):
    parts = *PARTS[form](S11), *PARTS[form](S21)
    write("a.csv", header, HZ, *parts, delimiter=delimiter, footer=footer)
    with pytest.warns(TfpilotWarning, match="S11.* not used"):
        assert_holds("a.csv", S21)
    with pytest.warns(TfpilotWarning, match="S21.* not used"):
        assert_holds("a.csv", S11, dataset="S11")


def test_a_table_of_complex_cells_with_one_missing():
    cells = ["", *(f"{x.real}{x.imag:+}i" for x in S21[1:])]
    Path("a.csv").write_text("\n".join(["f,H", *map("{},{}".format, HZ, cells)]))
    assert_holds("a.csv", np.r_[np.nan, S21[1:]])


@pytest.mark.parametrize(("key", "time_s"), [("time_ms", TIMES), ("packet", None)])
def test_a_table_of_several_snapshots_in_any_order(key, time_s):
    rows = np.column_stack([np.repeat(range(8), 101), np.tile(HZ, 8), *PARTS["RI"](SERIES.ravel())])
    write("a.csv", f"{key},freq,re,im", np.random.default_rng(0).permutation(rows[1:]))
    assert_holds("a.csv", np.r_[np.nan, SERIES.ravel()[1:]].reshape(8, -1), time_s)


@pytest.mark.parametrize(
    ("header", "columns", "error"),
    [
        ("f,magnitude", [abs(S21)], "needs the columns frequency_hz, with real and imag"),
        ("f,S21", [abs(S21)], "a phase or an imaginary part"),
        ("f (rpm),re,im", PARTS["RI"](S21), r"unit of 'f \(rpm\)' is not one of hz"),
        ("f,magnitude,phase", PARTS["MA"](S21), r"line 2: the phase is over 2π; head it \(deg\)"),
        ("f,magnitude,phase_deg", PARTS["DB"](S11), "line 2: the magnitude is negative"),
        ("f,re,im,t", [*PARTS["RI"](S21), HZ], "a snapshot that 3 or more rows share"),
        ("f,S11 re,S22 re", PARTS["RI"](S21), "holds S11, S22; choose with --dataset"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(header, columns, error):
    with pytest.raises(InputError, match=error):
        analyze_responses(write("a.csv", header, HZ, *columns))


def test_frequencies_that_repeat_or_lack_their_unit_are_not_passed_over():
    twice = np.tile(np.column_stack([HZ, *PARTS["RI"](S21)]), (2, 1))
    with pytest.warns(TfpilotWarning, match="101 rows repeat a frequency"):
        analyze_responses(write("a.csv", "f,re,im", twice))
    with pytest.raises(InputError, match="line 103: its frequency came before"):
        analyze_responses(write("a.csv", "f,re,im,packet", twice, np.zeros(202)))
    with pytest.warns(TfpilotWarning, match=r"span only 0\.2 Hz"):
        analyze_responses(write("a.csv", "f,re,im", HZ / 1e9, *PARTS["RI"](S21)))


def test_arrays_apply_their_units_and_lie_either_way_round():
    np.savez("a.npz", response=SERIES, frequency_hz=HZ, time_s=TIMES)
    savemat("a.mat", {"sweep": {"H": SERIES.T, "freqGHz": HZ / 1e9, "t_ms": TIMES * 1e3}})
    with h5py.File("a.h5", "w") as file:
        file["run/trace"] = np.rec.fromarrays([SERIES.real, SERIES.imag], names="real,imag")
        file["run/f"], file["run/timestamps"] = HZ / 1e6, TIMES
        file["run/f"].attrs["units"] = "MHz"
    for name in "a.npz", "a.mat", "a.h5":
        assert_holds(name, SERIES, TIMES)


def test_arrays_give_their_carrier_and_noise_and_name_the_rest():
    np.savez("a.npz", up=S21, down=S11, f=HZ - 2.5e9, fc=5e9, noise_power=0.01)
    with pytest.warns(TfpilotWarning, match="not used: 'down'"):
        analysis = analyze_responses("a.npz", dataset="up")
    assert (analysis.responses.noise_power, next(iter(analysis))["carrier_hz"]) == (0.01, 5e9)


@pytest.mark.parametrize(
    ("arrays", "error"),
    [
        ({"h": S21}, "lacks the tones' frequencies"),
        ({"h": abs(S21), "f": HZ}, "'h' is real"),
        ({"h": S21[1:], "f": HZ}, r"shape \(100,\), which is not snapshots by 101 tones"),
        ({"h": np.stack([SERIES] * 2), "f": HZ}, "save one pair of antennas"),
        ({"h": S21, "f_rpm": HZ}, "unit of 'f_rpm' is not one of hz"),
        ({"h": S21, "f": HZ + 1j}, "frequency_hz must be one row of finite real numbers"),
        ({"h": S21, "f": HZ, "freq": HZ}, "both 'f' and 'freq'"),
        ({"h": SERIES, "f": HZ, "t": TIMES[1:]}, "7 times for 8 snapshots"),
        ({"up": S21, "down": S11, "f": HZ}, "several arrays, 'up', 'down'.*--dataset"),
    ],
)
def test_arrays_that_could_be_misread_are_refused(arrays, error):
    np.savez("a.npz", **arrays)
    with pytest.raises(InputError, match=error):
        analyze_responses("a.npz")


@each("sounding.*[5tz]")
def test_a_released_sounding_gives_its_first_path(path):
    delays_s = [record["delay_s"] for record in analyze_responses(path)]
    assert delays_s == pytest.approx([25e-6] * 4, abs=1e-8)


def test_a_sounding_keeps_its_offset_and_a_doppler_beyond_its_snapshots_rate():
    link = "--delay", "125us", "--doppler", 700, "--k-factor-db", "inf", "--frames", 128
    cli("sound", *link, "--min-delay", "100us", "--estimates", 2, "--output", "a.h5")
    records = list(analyze_responses("a.h5", frames=16))
    assert [record["delay_s"] for record in records] == pytest.approx([125e-6] * 2, abs=1e-8)
    assert [record["doppler_hz"] for record in records] == pytest.approx([700] * 2, abs=0.5)


def test_the_command_gives_what_python_gives():
    np.savez("a.npz", response=SERIES, frequency_hz=HZ, time_s=TIMES)
    each_alone = cli_records("analyze", "a.npz", "--response", "--output", "log.csv")
    assert each_alone == list(analyze_responses("a.npz"))
    assert [record["time_s"] for record in each_alone] == TIMES.tolist()
    assert tfpilot.read_log("log.csv")["delay_s"] == pytest.approx([FIRST_S] * 8, abs=2e-10)
    (joined,) = cli_records("analyze", "--config", "log.csv", "--frames", 8, "--band", "2.45G,3G")
    assert joined == tfpilot.estimate_response(SERIES, HZ, time_s=TIMES, band_hz=(2.45e9, 3e9))
    assert joined["doppler_hz"] == pytest.approx(FIRST_HZ, abs=2)


def test_the_commands_table_and_picture():
    out, err = cli("analyze", two_port(), "--response", "--plot", "a.png")
    headings, row, _ = out.splitlines()
    assert "taking S21" in err and "Doppler" not in headings and "time" not in headings
    assert float(row.split()[4]) == pytest.approx(c * FIRST_S, abs=0.05)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "status", "error"),
    [
        ("a.s2p --band 1G,2G", 2, "--band holds 0 tones"),
        ("a.s2p --frames 2", 2, "--frames is 2; it must be a whole number from 1 to 1"),
        ("a.s2p --dataset S31", 1, "has no 'S31'; it has S11, S21, S12, S22"),
        ("a.wav", 1, "not named as a file of responses"),
        ("b.s2p", 1, "No such file"),
    ],
)
def test_the_command_fails_in_one_line(arguments, status, error):
    two_port()
    assert error in cli_error("analyze", "--response", *arguments.split(), status=status)


def test_touchstone_is_not_read_as_samples():
    assert "analyze --response" in cli_error("analyze", two_port(), status=2)


def test_the_sounding_of_bursts_gives_each_ones_delay_and_that_of_none_is_refused():
    code = tfpilot.Pilot("mseq").waveform
    heard = iq.noise(np.random.default_rng(0), 12_000, 1e-2)
    code.tofile("code.cf32")
    heard.tofile("none.cf32")
    for start in 2000, 8000:
        heard[start : start + len(code)] += code
    heard.tofile("two.cf32")
    for name in "none", "two":
        found = tfpilot.analyze(f"{name}.cf32", "bursts", reference="code.cf32", samp_rate=1e6)
        list(found.soundings(output=f"{name}.mat"))
    delays_s = [record["delay_s"] for record in analyze_responses("two.mat")]
    assert delays_s == pytest.approx([2e-3, 8e-3], abs=1e-8)
    with pytest.raises(InputError, match="sounded nothing"):
        analyze_responses("none.mat")


def test_a_lost_snapshot_is_withheld_and_the_others_are_estimated():
    np.savez("a.npz", h=np.where(TIMES[:, None] == TIMES[2], np.nan, SERIES), f=HZ)
    records = list(analysis := analyze_responses("a.npz"))
    assert [record["reason"] for record in records] == [None, None, "non_finite", *[None] * 5]
    assert "not detected" in analysis.plot(records[2], Figure().subplots()).get_title()
    with pytest.warns(TfpilotWarning, match="last 2 snapshots"):
        assert len(list(analyze_responses("a.npz", frames=3))) == 2


def test_the_plot_has_each_path_at_its_height_and_the_bound_around_the_first():
    (record,) = analysis = analyze_responses(two_port())
    axes = analysis.plot(record, Figure().subplots())
    delay_ns, power_db = axes.lines[0].get_data()
    assert np.interp([FIRST_S * 1e9, 161], delay_ns, power_db) == pytest.approx([-6, 0], abs=0.5)
    drawn = axes.patches[0].get_extents().transformed(axes.transData.inverted())
    ends_s = record["delay_s"] + record["delay_bound_s"] * np.array([-1, 1])
    assert drawn.intervalx == pytest.approx(ends_s * 1e9)


def test_the_plot_keeps_paths_that_cancel_on_the_profile():
    (record,) = analysis = analyze_responses(two_port())
    record["paths"] += [{"delay_s": at_s, "power_db": 4.0} for at_s in (90e-9, 91e-9)]
    axes = analysis.plot(record, Figure().subplots())
    heights = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert len(heights["fitted paths"]) == 2 and max(heights["paths that cancel"]) < -20


def test_a_cable_shows_its_bound_and_the_unambiguous_range():
    np.savez("a.npz", h=response(HZ, [(25e-9, 0, 1)], noise_power=1e-6), f=HZ)
    cable = "analyze", "a.npz", "--response", "--hidden-echo-db", "-inf", "--wave-speed"
    out, err = cli(*cable, "200M")
    _, delay_ns, bound_ns, _, range_m = map(float, out.splitlines()[1].split())
    assert 0 < bound_ns < 0.01 and delay_ns == pytest.approx(25, abs=2 * bound_ns)
    assert range_m == pytest.approx(5, abs=1e-3) and "range is 100 m, or 500 ns" in err
    assert "velocity factor, give --wave-speed 197.86e6" in cli(*cable, 0.66)[1]
    assert "no speed" in cli_error(*cable, "343m", status=2)


def test_the_command_hints_at_the_sign():
    np.savez("a.npz", h=response(HZ, [(20e-9, 0, 1)]).conj(), f=HZ)
    assert "conjugate the response" in cli("analyze", "a.npz", "--response")[1]


def test_a_full_list_of_paths_is_not_given_as_their_number():
    np.savez("a.npz", h=response(HZ, [(k * 40e-9, 0, 1) for k in range(1, 7)]), f=HZ)
    assert "4 or more paths" in cli("analyze", "a.npz", "--response")[0]
    assert "  6 paths" in cli("analyze", "a.npz", "--response", "--max-paths", 8)[0]


def test_responses_that_are_read_as_samples_name_the_option():
    np.savez("a.npz", csi=SERIES, frequency_hz=HZ)
    write("a.csv", "Freq (Hz),S21(DB),S21(DEG)", HZ, *PARTS["DB"](S21))
    for name in "a.npz", "a.csv":
        assert "add --response" in cli_error("analyze", name, status=2)


@pytest.mark.parametrize(("times", "label"), [({}, "estimate"), ({"time_s": TIMES}, "time (s)")])
def test_the_picture_of_a_log_has_no_doppler_and_no_invented_times(times, label):
    np.savez("a.npz", h=SERIES, f=HZ, **times)
    cli("analyze", "a.npz", "--response", "--output", "log.csv")
    _, last = log_figure(tfpilot.read_log("log.csv"), "").axes
    assert (last.get_xlabel(), last.get_ylabel()) == (label, "integrated SNR (dB)")
