# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard and the other views as blocks. Qt is imported only when one is made."""

from collections import deque

from ..blocks.base import MessageBlock, MessageHub
from ..core.messages import Profile
from ..core.records import Fix, Range
from ..radios.bench import Radios
from ..scenes.stations import Stations
from .bench_controls import add_radio_controls
from .feed import HISTORY, Feed


class dashboard(MessageHub):
    """Live plots. Ports: `estimate`, `map`, `profile`, `status` in; `command` out, from Zero.

    A QApplication must exist. `status` takes a bench receiver's, for the received level, or a
    channel's `truth`. With either, the RMS errors start again when a setting changes.

    Args:
        frame_s: the period at which delay errors wrap.
        radios: if given, the dashboard shows controls for their gains and their carrier.

    Attributes:
        widget: the QWidget to show or to place in a layout.
        feed: what has arrived; the widget draws from it at its own pace.
    """

    def __init__(
        self,
        title: str = "",
        frame_s: float | None = None,
        zero_button: bool = False,
        radios: Radios | None = None,
    ) -> None:
        from .window import Dashboard

        feed = Feed(frame_s)
        estimates = MessageBlock("dashboard", "estimate", feed.add_estimate, output="command")
        # Most maps are never drawn, so the feed unpacks one only when it is.
        maps = MessageBlock("dashboard_maps", "map", feed.add_map, read=lambda pdu: pdu)
        profiles = MessageBlock(
            "dashboard_profiles", "profile", feed.add_profile, read=Profile.from_message
        )
        statuses = MessageBlock("dashboard_status", "status", feed.add_status)
        super().__init__(
            "dashboard",
            {"estimate": estimates, "map": maps, "profile": profiles, "status": statuses},
            ("estimate", "command"),
        )

        def zero() -> None:
            feed.restart(zeroed=True)
            estimates.publish({"zero": True})

        self.feed = feed
        self.widget = Dashboard(feed, title, zero if zero_button else None)
        if radios:
            add_radio_controls(self.widget.add_controls(), radios)

    def set_frame_s(self, frame_s: float | None) -> None:
        """Call it when the pilot changes. The RMS errors then start again."""
        self.feed.score.frame_s = frame_s
        self.feed.restart()


class plan_view(MessageBlock):
    """The stations, the track and the bound on a plan, in `widget`. Port: `fix` in."""

    def __init__(self, stations: Stations, title: str = "") -> None:
        from .position_views import PlanView

        history: deque[Fix] = deque(maxlen=HISTORY)
        super().__init__("plan_view", "fix", history.append)
        self.history, self.widget = history, PlanView(history, stations, title)


class range_view(MessageBlock):
    """Range, velocity and clock drift over time, in `widget`. Port: `range` in."""

    def __init__(self, title: str = "") -> None:
        from .position_views import RangeView

        history: deque[Range] = deque(maxlen=HISTORY)
        super().__init__("range_view", "range", history.append)
        self.history, self.widget = history, RangeView(history, title)
