# SPDX-License-Identifier: GPL-3.0-or-later
"""Times as files state them."""

import re
from datetime import datetime, timezone


def unix_time_s(text: str) -> float:
    """From ISO 8601; without a zone it is UTC. Raises ValueError."""
    # Python 3.10 reads no Z, and only fractions of three or six digits.
    padded = re.sub(r"[.,](\d+)", lambda digits: f".{digits[1][:6]:0<6}", text.strip())
    instant = datetime.fromisoformat(re.sub(r" ?(Z|UTC)$", "+00:00", padded.upper()))
    return instant.replace(tzinfo=instant.tzinfo or timezone.utc).timestamp()
