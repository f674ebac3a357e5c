# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/speed.md: ./run exec python tests/benchmarks/speed.py [SECTION...]

Sections: peers, jobs, release, link, threads, scaling, growth, display, start, end, memory, and
soak, which takes ten minutes and runs only when named.
"""

import os
import platform
import re
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

from gnuradio import gr, tfpilot

import endurance
import growth
import jobs
import last_release
import link_cost
import peers

SECTIONS = {
    "peers": peers.against_peers,
    "jobs": jobs.whole_jobs,
    "release": last_release.side_by_side,
    "link": link_cost.with_and_without_data,
    "threads": peers.threads,
    "scaling": endurance.scaling,
    "growth": growth.at_ten_times_the_size,
    "display": endurance.display,
    "start": endurance.start_up,
    "end": endurance.ending,
    "memory": endurance.memory,
    "soak": endurance.soak,
}

if __name__ == "__main__":
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    path = os.environ.get("TFPILOT_SIMD") or tfpilot.simd_paths()[0]
    print(f"{model[1] if model else platform.machine()}, {path}, GNU Radio {gr.version()}")
    for name in sys.argv[1:] or list(SECTIONS)[:-1]:
        SECTIONS[name]()
