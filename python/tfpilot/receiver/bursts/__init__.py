# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for a reference that comes in bursts.

`scan.py` correlates the stream and cuts out a *piece* of samples around each candidate.
`doppler.py` chooses that burst's Doppler, and `fit.py` estimates its paths. As in a map, a *column*
is a delay in whole samples and a *row* is a Doppler. A *cell* is one resolution cell. A waveform
has a *ridge* if, like a chirp, it lets a Doppler pass for a delay.
"""
