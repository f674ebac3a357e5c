# SPDX-License-Identifier: GPL-3.0-or-later
"""Line-of-sight delay and Doppler from a time-frequency pilot, for GNU Radio."""

from . import theory
from ._native import VERSION as __version__
from ._native import (
    Adjustment,
    Gap,
    SampleRate,
    Slip,
    Timestamp,
    Tuning,
    Zero,
    simd_paths,
    use_simd_path,
)
from .analysis.analysis import Analysis
from .analysis.opening import analyze
from .analysis.positions import locate, two_way_ranges
from .analysis.responses import ResponseAnalysis, analyze_responses
from .blocks.bursts import burst_estimator
from .blocks.link import pilot_inserter, synchronizer
from .blocks.locating import locator, stations_estimator
from .blocks.native import estimator, grid_channel, grid_estimator, pilot_source, rician_channel
from .blocks.ranging import ranger, ranging_source
from .blocks.receiver import bench_receiver
from .blocks.recording import player, recorder
from .blocks.responses import response_estimator
from .blocks.results import collector, logger, picker, scorer, tracker
from .blocks.sounding import sounder
from .core.common import InputError, TfpilotWarning
from .core.messages import DelayDopplerMap, from_message, to_message
from .core.records import Estimate, Fix, FoundPath, Range, Truth
from .files.calibrations import load_calibration, save_calibration
from .files.pilots import load_pilot
from .files.recordings.opening import open_recording
from .files.recordings.recording import Recording
from .files.results.log_reader import read_log
from .files.scenes.paths import load_paths
from .files.scenes.station_scenes import load_station_scene
from .files.scenes.stations import load_stations
from .files.scenes.trajectories import load_trajectory
from .flowgraphs.bench import Loopback, loopback
from .flowgraphs.locating import simulate_locating
from .flowgraphs.ranging import simulate_ranging
from .flowgraphs.simulation import simulate
from .flowgraphs.sweep import sweep
from .gui.block import dashboard, plan_view, range_view
from .pilots.calibration import Calibration
from .pilots.family import PilotFamily
from .pilots.pilot import PILOT_NAMES, WAVEFORM_NAMES, Pilot, ofdm_modulate, zadoff_chu
from .pilots.quality import pilot_report, search_roots
from .positioning.locating import Locator
from .radios.bench import Radios
from .radios.ports import radio_sink, radio_source
from .radios.settings import RadioSettings
from .radios.uhd_radio import start_uhd_together
from .receiver.arrays import cross_ambiguity, estimate, estimate_burst, estimate_bursts, grid_filter
from .receiver.calibrating import calibrate
from .receiver.ofdm import estimate_ofdm
from .receiver.responses import estimate_response
from .receiver.settings import EstimatorSettings
from .receiver.stations import estimate_stations
from .results.scoring import Score
from .results.tracking import Track
from .scenes.channel import ChannelSettings, Echo, propagate, true_response
from .scenes.geography import Place
from .scenes.grid import Grid, grid_propagate
from .scenes.path_tables import PathTable
from .scenes.station_scene import StationScene
from .scenes.stations import Stations
from .scenes.trajectories import Trajectory
from .scenes.two_way import TwoWayScene
from .sounding.arrays import sound, sound_bursts
from .sounding.sounder import Sounding
from .study.grid_study import GridStudy
from .study.iq_study import IqStudy
from .study.running import run_study

__all__ = [
    "PILOT_NAMES",
    "WAVEFORM_NAMES",
    "Adjustment",
    "Analysis",
    "Calibration",
    "ChannelSettings",
    "DelayDopplerMap",
    "Echo",
    "Estimate",
    "EstimatorSettings",
    "Fix",
    "FoundPath",
    "Gap",
    "Grid",
    "GridStudy",
    "InputError",
    "IqStudy",
    "Locator",
    "Loopback",
    "PathTable",
    "Pilot",
    "PilotFamily",
    "Place",
    "RadioSettings",
    "Radios",
    "Range",
    "Recording",
    "ResponseAnalysis",
    "SampleRate",
    "Score",
    "Slip",
    "Sounding",
    "StationScene",
    "Stations",
    "TfpilotWarning",
    "Timestamp",
    "Track",
    "Trajectory",
    "Truth",
    "Tuning",
    "TwoWayScene",
    "Zero",
    "__version__",
    "analyze",
    "analyze_responses",
    "bench_receiver",
    "burst_estimator",
    "calibrate",
    "collector",
    "cross_ambiguity",
    "dashboard",
    "estimate",
    "estimate_burst",
    "estimate_bursts",
    "estimate_ofdm",
    "estimate_response",
    "estimate_stations",
    "estimator",
    "from_message",
    "grid_channel",
    "grid_estimator",
    "grid_filter",
    "grid_propagate",
    "load_calibration",
    "load_paths",
    "load_pilot",
    "load_station_scene",
    "load_stations",
    "load_trajectory",
    "locate",
    "locator",
    "logger",
    "loopback",
    "ofdm_modulate",
    "open_recording",
    "picker",
    "pilot_inserter",
    "pilot_report",
    "pilot_source",
    "plan_view",
    "player",
    "propagate",
    "radio_sink",
    "radio_source",
    "range_view",
    "ranger",
    "ranging_source",
    "read_log",
    "recorder",
    "response_estimator",
    "rician_channel",
    "run_study",
    "save_calibration",
    "scorer",
    "search_roots",
    "simd_paths",
    "simulate",
    "simulate_locating",
    "simulate_ranging",
    "sound",
    "sound_bursts",
    "sounder",
    "start_uhd_together",
    "stations_estimator",
    "sweep",
    "synchronizer",
    "theory",
    "to_message",
    "tracker",
    "true_response",
    "two_way_ranges",
    "use_simd_path",
    "zadoff_chu",
]
