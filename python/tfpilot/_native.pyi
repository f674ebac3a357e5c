# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ module; bindings/ defines it, and a test keeps the two alike."""

from collections.abc import Sequence
from typing import ClassVar, Generic, TypeVar

from gnuradio import gr
from numpy.typing import ArrayLike

from .core.common import ComplexArray, FloatArray
from .core.foreign import Block, Pmt

VERSION: str
SOAPY_MODULE_DIR: str
MAX_FRAME_SAMPLES: int
AUTOMATIC: float

class doppler_spectrum:
    __members__: ClassVar[dict[str, doppler_spectrum]]
    flat: ClassVar[doppler_spectrum]
    jakes: ClassVar[doppler_spectrum]
    @property
    def name(self) -> str: ...

class power_model:
    __members__: ClassVar[dict[str, power_model]]
    total: ClassVar[power_model]
    paper: ClassVar[power_model]
    @property
    def name(self) -> str: ...

class detector_kind:
    __members__: ClassVar[dict[str, detector_kind]]
    los: ClassVar[detector_kind]
    peak: ClassVar[detector_kind]
    @property
    def name(self) -> str: ...

class delay_track:
    def __init__(
        self,
        time_s: Sequence[float],
        delay_s: Sequence[float],
        delay_rate: Sequence[float],
        repeats: bool,
        /,
    ) -> None: ...

class echo:
    def __init__(self, delay_s: float, doppler_hz: float, gain: complex, /) -> None: ...

class scatter_tap:
    def __init__(self, delay_s: float, power: float, /) -> None: ...

class grid_geometry:
    pilot_rows: int
    pilot_columns: int
    doppler_step_hz: float
    delay_step_s: float
    max_doppler_hz: float
    max_delay_s: float
    alpha: float | None
    frame_interval_s: float

class link_config:
    delay_s: float
    doppler_hz: float
    track: delay_track
    start_time_s: float
    carrier_hz: float
    k_factor_db: float
    beta: float
    snr_db: float
    seed: int

class channel_config(link_config):
    samp_rate: float
    signal_power: float
    scatter_taps: int
    profile: list[scatter_tap]
    max_doppler_hz: float
    spectrum: doppler_spectrum
    echoes: list[echo]
    truth_interval: int

class grid_channel_config(link_config):
    grid: grid_geometry
    power_model: power_model

class detection_config:
    detector: detector_kind
    pfa: float
    carrier_hz: float | None
    publish_map: bool

class estimator_config(detection_config):
    reference: list[complex]
    samp_rate: float
    frames: int
    max_doppler_hz: float
    doppler_center_hz: float
    min_delay_s: float
    max_delay_s: float | None
    oversample: int
    refine: bool
    max_paths: int
    dynamic_range_db: float
    min_separation: float
    clock_drift: float
    remove_dc: bool
    clip_level: float
    threads: int
    map_size: int
    max_clock_drift: float
    follow_doppler_hz: float
    watch_zero: bool
    requires_zero: bool
    response: list[complex]

class grid_estimator_config(detection_config):
    grid: grid_geometry
    pilot: list[complex]

_Config = TypeVar("_Config")

class _Adjustable(Generic[_Config]):
    def __init__(self, config: _Config, /) -> None: ...
    def config(self) -> _Config: ...
    def configure(self, config: _Config, /) -> None: ...
    def command(self, settings: Pmt, /) -> None: ...

class pilot_source(gr.sync_block):
    def __init__(self, frame: Sequence[complex], count: int, peak: float, /) -> None: ...
    def set_frame(self, frame: Sequence[complex], /) -> None: ...
    def set_peak(self, peak: float, /) -> None: ...
    def power(self) -> float: ...

class rician_channel(_Adjustable[channel_config], gr.block): ...
class grid_channel(_Adjustable[grid_channel_config], gr.block): ...

class estimator(_Adjustable[estimator_config], gr.sync_block):
    def request_map(self) -> None: ...
    def ambiguity(self) -> str: ...

class grid_estimator(_Adjustable[grid_estimator_config], gr.sync_block):
    def request_map(self) -> None: ...

class StreamCursor:
    def start(self, block: Block, /) -> bool: ...
    def stop(self, block: Block, /) -> None: ...
    def announce(self, block: Block, /) -> None: ...
    def events(self, block: Block, count: int, /) -> list[StreamEvent]: ...
    def position(self) -> int: ...
    def advance(self, count: int, /) -> None: ...

class RadioTime:
    def __init__(self, seconds: int, fraction: float, /) -> None: ...

class RadioClock:
    def lost_before(
        self, position: int, time: RadioTime | None, samp_rate: float, /
    ) -> int | None: ...

class StreamEvent:
    offset: int
    from_radio: bool
    time: RadioTime | None
    slip: bool
    dropped: int | None
    dropped_is_exact: bool
    zero_cable_delay_s: float | None

class Receiver:
    def __init__(self, config: estimator_config, /) -> None: ...
    def reset(self) -> None: ...
    def block_length(self) -> int: ...
    def ambiguity(self) -> str: ...
    def radio_tagged(self, time: RadioTime | None, /) -> None: ...
    def skip(self, count: int, exact: bool, /) -> None: ...
    def slip_tagged(self) -> None: ...
    def request_zero(self, cable_delay_s: float, /) -> None: ...
    def push(self, samples: ArrayLike, /) -> int: ...
    def full(self) -> bool: ...
    def received_frame(self) -> ComplexArray: ...
    def slipped(self) -> bool: ...
    def pull(self) -> Pmt: ...
    def process(self, block: ArrayLike, /) -> Pmt: ...
    def map(self) -> Pmt: ...

class BurstEstimator:
    def __init__(self, config: estimator_config, /) -> None: ...
    def ambiguity(self) -> str: ...
    def push(self, samples: ArrayLike, /) -> None: ...
    def finish(self) -> tuple[Pmt, Pmt]: ...

class Channel:
    def __init__(self, config: channel_config, /) -> None: ...
    def process(self, samples: ArrayLike, last: bool, /) -> ComplexArray: ...

class GridShape:
    rows: int
    columns: int
    alpha: float
    def __init__(self, geometry: grid_geometry, /) -> None: ...
    def frame_cells(self) -> int: ...

class GridChannel:
    def __init__(self, config: grid_channel_config, /) -> None: ...
    def configure(self, config: grid_channel_config, /) -> None: ...
    def draw(self, frame: int, /) -> ComplexArray: ...
    def noise(self, frame: int, pilot_cells: int, count: int, /) -> ComplexArray: ...
    def process(self, pilot: ArrayLike, frame: int, /) -> ComplexArray: ...

class GridEstimator:
    def __init__(self, config: grid_estimator_config, /) -> None: ...
    def filter(self, received: ArrayLike, /) -> ComplexArray: ...
    def decide(self, received: ArrayLike, /) -> tuple[tuple[int, int], tuple[int, int]]: ...

class GridDetector:
    def __init__(self, sidelobes: ArrayLike, /) -> None: ...
    def decide(self, power: ArrayLike, /) -> tuple[tuple[int, int], tuple[int, int]]: ...

def has_room_for_map(sender: Block, /) -> bool: ...
def float_array(vector: Pmt, /) -> FloatArray: ...
def outside_text(doppler_hz: float, /) -> str: ...
def own_ambiguity(config: estimator_config, /) -> Pmt: ...
def delay_cell(frame: Sequence[complex], /) -> float: ...
def line_of_sight(link: link_config, time_s: float, /) -> tuple[float, float]: ...
def simd_paths() -> list[str]: ...
def use_simd_path(name: str, /) -> None: ...
