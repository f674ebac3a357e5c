# SPDX-License-Identifier: GPL-3.0-or-later
"""Header parsers give a result or one clear line, whatever they are fed."""

import sys
import warnings
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from writers import as_wav, chunk, samples_of

import helpers

CHUNKS = st.lists(
    st.tuples(st.sampled_from([b"LIST", b"JUNK", b"bext", b"fact"]), st.binary(max_size=40)),
    max_size=3,
).map(lambda items: b"".join(chunk(*item) for item in items))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 300), CHUNKS, CHUNKS, st.booleans(), st.integers(0, 2**32 - 1) | st.none())
def test_a_wav_gives_every_sample_whatever_surrounds_them(count, before, after, rf64, stated):
    shorts = np.random.default_rng(count).integers(1, 32, (count, 2)).astype("<i2")
    after = after if stated is None else b""
    Path("a.wav").write_bytes(as_wav(shorts, 8000, stated, None, rf64, before, after))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert (samples_of("a.wav") * 32768).tolist() == (shorts @ [1, 1j]).tolist()


def test_a_fuzzing_run():
    tests = helpers.ROOT / "tests"
    env = helpers.environment()
    env["PYTHONPATH"] += f":{tests}"
    out, _ = helpers.cli(tests / "files/fuzzing.py", 0, 300, program=sys.executable, env=env)
    outcomes = [line.split()[1] for line in out.splitlines()]
    assert outcomes.count("read") == outcomes.count("refused") == 11
