"""Measures nosh-sched beside its baselines, and prints a table. Usage: main.py [PART...]"""

import os
import sys

import awake
import clocks
import dates
import history
import load
import plot
import quiet
import timing
from rig import TOOLS

PARTS = [timing.lateness, timing.real_time, timing.drift, timing.systemd, quiet.shared_wake_ups, quiet.idle,
         clocks.chip, dates.calendar, load.durable, load.memory, load.start, load.growth, load.backlog,
         load.sun_backlog, load.slow_disk, history.history, history.preview, awake.awake, awake.ten_jobs,
         timing.other_build]


def main(names):
    parts = {part.__name__: part for part in PARTS}
    if not set(names) <= set(parts):
        sys.exit(f"The parts are: {' '.join(parts)}")
    if os.geteuid() != 0:
        sys.exit("The benchmark uses loop devices, a container and real-time priority. Try: sudo make bench")
    print("| What | Measured | Target | |\n|---|---|---|---|", flush=True)
    for name in names or parts:
        parts[name]()
    if timing.curves:
        plot.draw(timing.curves, TOOLS / "lateness.svg")
        print("\nThe plot is in build/bench/lateness.svg.")


main(sys.argv[1:])
