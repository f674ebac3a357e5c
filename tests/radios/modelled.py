# SPDX-License-Identifier: GPL-3.0-or-later
"""Virtual radios on links of their own, and what a scored estimate must meet."""

import itertools

from gnuradio import tfpilot

STILL = {"delay_s": 25e-6, "doppler_hz": 700}
_links = itertools.count()


def devices(*models, **arguments):
    """One for each model, or the plain radio; the first transmits and the last receives."""
    arguments = {"link": f"own{next(_links)}", "realtime": 0, **arguments}
    rest = ",".join(f"{key}={value}" for key, value in arguments.items())
    return [f"driver=tfpilot_virtual,model={model},{rest}" for model in models or [""]]


def opened(*models, carrier_hz=2.4e9, **arguments):
    named = devices(*models, **arguments)
    return tfpilot.Radios(named[0], named[-1], carrier_hz, timeout_s=60)


def is_clean(record):
    return record["detected"] and not record["flags"] and record["true_delay_s"] is not None


def errors(record):
    return (
        abs(record["delay_s"] - record["true_delay_s"]),
        abs(record["doppler_hz"] - record["true_doppler_hz"]),
    )


def is_close(record):
    delay_s, doppler_hz = errors(record)
    return delay_s < 20e-9 and doppler_hz < 1


def misleads(record):
    if not is_clean(record):
        return False
    delay_s, doppler_hz = errors(record)
    return delay_s > record["delay_bound_s"] or doppler_hz > record["doppler_bound_hz"]
