# SPDX-License-Identifier: GPL-3.0-or-later
"""Times as files state them."""

import re
from datetime import datetime, timezone
from fractions import Fraction


def unix_time(text: str) -> Fraction:
    """The exact Unix time of an ISO 8601 text, which is UTC without a zone. Raises ValueError."""
    # Python 3.10 reads no Z, and no version reads nanoseconds.
    digits = re.search(r"[.,](\d{1,15})\d*", text)
    whole = (text.replace(digits[0], "") if digits else text).strip().upper()
    instant = datetime.fromisoformat(re.sub(r" ?(Z|UTC)$", "+00:00", whole))
    seconds = round(instant.replace(tzinfo=instant.tzinfo or timezone.utc).timestamp())
    return seconds + Fraction(f"0.{digits[1] if digits else 0}")


def unix_time_s(text: str) -> float:
    return float(unix_time(text))


def iso_time(unix_s: Fraction) -> str:
    """The time as ISO 8601 text in UTC, to the nanosecond."""
    seconds, nanoseconds = divmod(round(unix_s * 10**9), 10**9)
    return f"{datetime.fromtimestamp(seconds, timezone.utc):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"
