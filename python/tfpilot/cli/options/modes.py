# SPDX-License-Identifier: GPL-3.0-or-later
"""The modes of each command, and the options that each mode takes.

A command makes one or more choices among modes, such as of its source and of its waveform. Its
first choice rules over all its options, and a later one over those that its modes name.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence, Set

from ...files.pilots import is_pilot_name
from ...gui.screen import has_display
from ...pilots.pilot import WAVEFORM_NAMES
from . import shared
from .mode_check import Mode
from .radios import add_radio
from .search import add_search


def _flags(text: str) -> set[str]:
    return set(text.split())


def _added_by(add: Callable[[ArgumentParser], None]) -> set[str]:
    add(parser := ArgumentParser(add_help=False))
    return set(parser._option_string_actions)


def _otherwise(_: Namespace) -> bool:
    return True


def _waveform(options: Namespace) -> str:
    return getattr(options, "reference", None) or options.pilot or "separable"


def _in_bursts(options: Namespace) -> bool:
    return bool(options.burst or options.bursts or options.reference)


def stations_recorded(options: Namespace) -> bool:
    """Whether locate is to read the stations' recordings, and not to simulate among them."""
    if shared.given(options, *shared.MOVING, *shared.CHANNEL, "every_s"):
        return False
    return bool((stations := shared.stations_of(options)) and stations.recordings)


_OUTPUT = _added_by(shared.add_output)
_SEARCH = _added_by(add_search) - {"--remove-static"}
_PILOT = _added_by(shared.add_pilot)
_CHANNEL = _added_by(lambda parser: shared.add_channel(parser, "", ""))
_RADIO = _added_by(add_radio) - _flags("--tx-only --rx-only")
_TRANSMITTER = {flag for flag in _RADIO if flag.startswith("--tx-")}
_RECEIVER = {flag for flag in _RADIO if flag.startswith("--rx-")}
_ESTIMATING = _SEARCH | _OUTPUT | {"--samp-rate"}
_READING = _flags("FILE --format --real --swap-iq --dataset --start --channel --duration --carrier")
_REFERENCE = _flags("--reference --reference-rate")
_BURSTS = _flags("--burst --bursts")
_ANALYSIS = _READING | _REFERENCE | _BURSTS | _PILOT | _ESTIMATING | _flags("--wave-speed --band")
_MOVERS = {"--remove-static"}
_RESPONSES = (
    (_SEARCH - {"--max-drift"})
    | _flags("FILE --response --dataset --band --carrier --wave-speed")
    | _flags("--estimates --output --plot")
)
_OFDM = (_RESPONSES - _flags("--response --frames --plot")) | (_PILOT - {"--member"}) | {"--ofdm"}
_SIMULATION = _MOVERS | _CHANNEL | _PILOT | _ESTIMATING | _flags("--carrier --every --record")
_SENDING = _RADIO | _PILOT | _CHANNEL | {"--emulate"}
_BENCH = (
    _MOVERS
    | _SENDING
    | _ESTIMATING
    | _flags("--rx-only --zero --cable-delay --follow-doppler --record")
)
_SOUNDING = _MOVERS | _flags("--plot --save-paths --snapshots --remove-dc --gui")
_VIEWS = _flags("--gui --map --screenshot")
_REPEATS = _flags("--frames --bench --follow-doppler --snapshots --track --period --remove-static")
_LAYOUT = _flags("--fft-len --cyclic-prefix")
_SIZES = _flags("--subcarriers --symbols --length")
_SHAPE = _LAYOUT | _SIZES | {"--roots"}
_DENSE, _TDL = _flags("--beta --scatter-taps"), {"--delay-spread"}
_SCATTER = _DENSE | _TDL | _flags("--k-factor-db --kappa --profile --spectrum --scatter-doppler")
_ROUTE = _flags("--trajectory --base-station --start-time")
_LOCATING = _ESTIMATING | _flags("--stations --height")
_RANGING = _ESTIMATING | _flags("--zero-at --zero-file")
_DESCRIBING = _PILOT | _flags("--save --plot --max-doppler --frames")
_STUDY = _SIZES | _flags(
    "--domain --out --trials --snr-db --seed --pilot --detector --beta --workers --scheduler"
)

_WAVEFORM = [
    Mode(
        "with a --reference from a file",
        lambda o: getattr(o, "reference", None) and not is_pilot_name(o.reference),
        _REFERENCE,
    ),
    Mode("with a named --reference", lambda o: getattr(o, "reference", None), _REFERENCE | _SHAPE),
    Mode("with --member", lambda o: o.member, {"--member"}, why=", which is a pilot of its own"),
    Mode(
        "with a --pilot from a file",
        lambda o: not is_pilot_name(_waveform(o)),
        _LAYOUT | {"--pilot"},
    ),
    Mode("with a named --pilot", _otherwise, _SHAPE | {"--pilot"}),
]
# These are tolerated because the dashboard can change the pilot.
_SIZE = [
    Mode("with a sequence", lambda o: _waveform(o).lower() in WAVEFORM_NAMES, {"--length"}, _SIZES),
    Mode("with zc", lambda o: _waveform(o).lower() in ("zc", "zc-row"), _SIZES),
    Mode("with a pilot matrix", _otherwise, _SIZES - {"--length"}, _SIZES),
]
_MOTION = [
    Mode(
        "with --paths",
        lambda o: o.paths,
        _flags("--paths --station --every --start-time"),
        why=", as --paths is the whole channel",
    ),
    Mode(
        "with --delay or --doppler",
        lambda o: shared.given(o, "delay", "doppler"),
        _SCATTER | _flags("--delay --doppler"),
        why=", which hold the user still",
    ),
    Mode(
        "on a route from a file",
        lambda o: o.trajectory not in (None, "circle", "pass"),
        _SCATTER | _ROUTE,
    ),
    Mode("on a circle or a pass", _otherwise, _SCATTER | _ROUTE | {"--speed"}),
]
_PERIOD = [
    Mode("with --member", lambda o: o.member, set(), why=", which is a pilot of its own"),
    Mode("with a --pilot or a --reference", _otherwise, {"--period"}),
]
_PROFILE = [
    Mode("with the dense profile", lambda o: o.profile in (None, "dense"), _DENSE, _TDL),
    Mode("with a TDL --profile", _otherwise, _TDL, _DENSE),
]
_ONE_SIDE = [
    Mode("with --rx-only", lambda o: o.rx_only, set()),
    Mode("with a transmitter", _otherwise, _TRANSMITTER | (_CHANNEL - {"--seed"}) | {"--emulate"}),
]
_EMULATOR = [
    Mode(
        "with an emulated channel",
        lambda o: not shared.has_radio(o) or shared.emulates(o),
        {"--seed"},
    ),
    Mode("without --emulate", _otherwise, set(), {"--seed"}),
]
_ZERO = [
    Mode(
        "with --zero, the emulator or the window's button",
        lambda o: o.zero or shared.emulates(o) or (has_display() and not o.headless),
        {"--cable-delay"},
    ),
    Mode("without them", _otherwise, set(), {"--cable-delay"}),
]


def _repetition(views_of_one_burst: Set[str]) -> list[Mode]:
    return [
        Mode("with --bursts", lambda o: o.bursts, _flags("--bursts --frames=1 --track")),
        Mode("with --burst", lambda o: o.burst, _flags("--burst --frames=1") | views_of_one_burst),
        Mode("with a repeated pilot", _otherwise, _REPEATS | _VIEWS),
    ]


_OF_PILOTS = _WAVEFORM, _SIZE, _PERIOD
_OF_CHANNELS = _MOTION, _PROFILE
_OF_BENCHES = _ONE_SIDE, _EMULATOR, _ZERO

CHOICES: dict[str, Sequence[Sequence[Mode]]] = {
    "simulate": [
        [
            Mode(
                "for --domain iq",
                lambda o: o.domain == "iq",
                _SIMULATION | _flags("--noise-power --data-db"),
            ),
            Mode(
                "for --domain grid",
                _otherwise,
                (_PILOT - _LAYOUT - {"--samp-rate", "--period"})
                | _OUTPUT
                | _ROUTE
                | _flags("--domain --power-model --alpha --carrier --delay --doppler --speed")
                | _flags("--k-factor-db --kappa --beta --snr-db --seed")
                | _flags("--max-doppler --max-delay --detector --pfa"),
            ),
        ],
        *_OF_PILOTS,
        *_OF_CHANNELS,
    ],
    "analyze": [
        [
            Mode("with --response", lambda o: o.response, _RESPONSES),
            Mode("with --ofdm", lambda o: o.ofdm, _OFDM),
            Mode(
                "with a recording",
                _otherwise,
                _ANALYSIS | _MOVERS | _flags("--bench --remove-dc --gui"),
            ),
        ],
        _repetition(_VIEWS),
        *_OF_PILOTS,
    ],
    "loopback": [
        [
            Mode(
                "with --tx-only",
                lambda o: o.tx_only,
                (_SENDING - _RECEIVER) | {"--tx-only"},
                why=", which makes no estimates and records nothing",
            ),
            Mode("with a receiver", _otherwise, _BENCH | _flags("--snr-steps --k-steps --plot")),
        ],
        [
            Mode("with --snr-steps or --k-steps", lambda o: o.snr_steps or o.k_steps, {"--plot"}),
            Mode(
                "without steps",
                _otherwise,
                _flags("--rx-only --duration --paths --station --map --screenshot --track"),
            ),
        ],
        *_OF_BENCHES,
        *_OF_PILOTS,
        *_OF_CHANNELS,
    ],
    "sound": [
        [
            Mode(
                "with a recording",
                lambda o: o.file,
                _SOUNDING | _ANALYSIS | _flags("--bench --follow-doppler"),
                why=", which is sounded as it is",
            ),
            Mode("with --device", shared.has_radio, _SOUNDING | _BENCH | {"--wave-speed"}),
            Mode("in a simulation", _otherwise, _SOUNDING | _SIMULATION | {"--duration"}),
        ],
        _repetition(set()),
        *_OF_BENCHES,
        *_OF_PILOTS,
        *_OF_CHANNELS,
    ],
    "locate": [
        [
            Mode(
                "with the user's recording",
                lambda o: o.file,
                _LOCATING | _READING | {"--wave-speed"},
            ),
            Mode(
                "with --device",
                shared.has_radio,
                _LOCATING | (_RADIO - _TRANSMITTER) | _flags("--rx-only --record --wave-speed"),
            ),
            Mode(
                "with a recording from each station",
                stations_recorded,
                _LOCATING | _ANALYSIS | {"--together"},
            ),
            Mode(
                "in a simulation",
                _otherwise,
                _LOCATING
                | (_CHANNEL - _flags("--delay --doppler --base-station --station"))
                | _flags("--clock-offset --ppm --carrier --every --record --duration"),
            ),
        ],
        [
            Mode("with bursts", _in_bursts, {"--frames=1"}),
            Mode("with a repeated pilot", _otherwise, {"--frames", "--period"}),
        ],
        [
            Mode("with --paths", lambda o: o.paths, set(), why=", as --paths is the whole channel"),
            Mode("in the built-in square", lambda o: not o.stations, set()),
            Mode(
                "on a route from a file",
                lambda o: o.trajectory not in (None, "circle"),
                _SCATTER | {"--echo"},
            ),
            Mode("on a circle among --stations", _otherwise, _SCATTER | _flags("--echo --speed")),
        ],
        *_OF_PILOTS,
        _PROFILE,
    ],
    "range": [
        [
            Mode(
                "with two recordings of bursts",
                lambda o: o.file and _in_bursts(o),
                ((_RANGING | _ANALYSIS) - {"--frames", "--period"}) | {"--frames=1"},
            ),
            Mode(
                "with two recordings of the nodes' pilots",
                lambda o: o.file,
                _RANGING | _READING | {"--node"},
                why=", since only they say which frame is which; "
                "another signal needs --reference or --bursts",
            ),
            Mode(
                "with --rehearse",
                lambda o: o.rehearse,
                _RANGING
                | _flags("--rehearse --distance --speed --ppm --snr-db --leak-db --fixed-delay")
                | _flags("--seed --freq --carrier --node=a --record --duration --echo")
                | _SCATTER,
            ),
            Mode(
                "with --device",
                shared.has_radio,
                _RANGING | _RADIO | _flags("--node --peer --listen --record"),
            ),
        ],
        *_OF_PILOTS,
        _PROFILE,
    ],
    "calibrate": [
        [
            Mode(
                "with a recording", lambda o: o.file, _ESTIMATING | _PILOT | _READING | _REFERENCE
            ),
            Mode("with --device", shared.has_radio, _ESTIMATING | _PILOT | _RADIO | {"--rx-only"}),
        ],
        _ONE_SIDE,
        *_OF_PILOTS,
    ],
    "pilot": [
        [
            Mode(
                "with --search-roots",
                lambda o: o.search_roots,
                _DESCRIBING | _flags("--search-roots --steps --seed"),
            ),
            Mode("without a search", _otherwise, _DESCRIBING, {"--seed"}),
        ],
        *_OF_PILOTS,
    ],
    "plot": [[Mode("with a file", _otherwise, _flags("FILE --output"))]],
    "study": [
        [
            Mode("for --domain iq", lambda o: o.domain == "iq", _STUDY | {"--frames"}),
            Mode("for --domain grid", _otherwise, _STUDY | _flags("--kappa --power-model --alpha")),
        ],
        [
            Mode("with --scheduler", lambda o: o.scheduler, set(), {"--workers"}),
            Mode("on this computer", _otherwise, {"--workers"}),
        ],
    ],
    "doctor": [
        [
            Mode(
                "with --device",
                shared.has_radio,
                _flags("--device --backend --channel --freq --samp-rate --timeout")
                | _flags("--transmit --output"),
            ),
            Mode("without it", _otherwise, set()),
        ]
    ],
}
