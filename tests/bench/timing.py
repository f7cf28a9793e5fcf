"""How punctual it is, beside the floor and systemd."""

import contextlib
import functools
import json
import os
import re
import shutil
import statistics
import subprocess
import time
from pathlib import Path

from rig import (BUILD, ROOT, TOOLS, Trace, daemon, floor, percentile, row, running, scratch,
                 tick_requests, ticking)

RUNS, ROUNDS, ROUND_SECONDS = 5, 8, 0.7
SLOT_US = 103_000  # as in `job`
DROP_IN = (ROOT / "units/realtime.conf").read_text()
curves = {}


def drop_in(key):
    return re.search(f'{key}=([^"\n]*)', DROP_IN)[1]


def spread(late_us):
    return f"p50 {percentile(late_us, 50):.0f} µs, p99 {percentile(late_us, 99):.0f} µs"


def take_turns(contenders):
    """Short rounds in turn, so that the machine's moods fall on all alike. Returns each one's
    lateness, and its CPU time for each fire."""
    late_us, cpu_us = {name: [] for name in contenders}, {name: [] for name in contenders}
    for _ in range(ROUNDS):
        for name, (start, options) in contenders.items():
            with start() as server, ticking(server, **options) as trace:
                before = server.cpu_us()
                time.sleep(ROUND_SECONDS)
                cpu_us[name].append((server.cpu_us() - before) / (ROUND_SECONDS * 100))
            late_us[name] += trace[0].late_us
    return late_us, {name: statistics.mean(values) for name, values in cpu_us.items()}


def lateness():
    spin = drop_in("NOSH_SCHED_FLAGS").split()[-1]
    runs = [take_turns({
        "floor": (lambda: floor(10), {}),
        "acked floor": (lambda: floor(10), dict(ack=True)),
        "watch": (daemon, {}),
        "ack": (daemon, dict(ack=True)),
        "spin": (lambda: daemon(settings=f"SpinSec={spin}"), {}),
    }) for _ in range(RUNS)]
    late = {name: [value for run, _ in runs for value in run[name]] for name in runs[0][0]}
    cpu = {name: statistics.median(run[name] for _, run in runs) for name in late}
    curves.update({"floor": late["floor"], "nosh-sched": late["watch"], "with SpinSec": late["spin"]})

    def ratios(name, percent=None):
        """Of lateness, or without `percent` of CPU time: the median of the runs, and them all."""
        values = sorted(percentile(run[name], percent) / percentile(run["floor"], percent) if percent
                        else used[name] / used["floor"] for run, used in runs)
        return statistics.median(values), f"{statistics.median(values):.2f} x ({values[0]:.2f} to {values[-1]:.2f})"

    row("Lateness at 10 ms: the floor", spread(late["floor"]))
    for what, name, percent, target in [("Lateness p50", "watch", 50, 1.1), ("Lateness p99", "watch", 99, 1.5),
                                        (f"Lateness p50 with SpinSec={spin}", "spin", 50, 0.6)]:
        ratio, text = ratios(name, percent)
        row(what, f"{percentile(late[name], percent):.0f} µs: {text}", f"{target} x", ratio <= target)
    for what, name in [("CPU for a fire to a watcher", "watch"), ("CPU for a fire and its ack", "ack")]:
        ratio, text = ratios(name)
        row(what, f"{cpu[name]:.0f} µs, the floor {cpu['floor']:.0f} µs: {text}", "1.5 x", ratio <= 1.5)
    row("CPU of a floor that reads the ack too", f"{cpu['acked floor']:.0f} µs: {ratios('acked floor')[1]}")
    row(f"CPU for a fire with SpinSec={spin}", f"{cpu['spin']:.0f} µs")


def other_build():
    """With OTHER_BUILD=DIRECTORY, as of an earlier commit."""
    if "OTHER_BUILD" not in os.environ:
        return
    builds = dict(this=BUILD, other=Path(os.environ["OTHER_BUILD"]))
    runs = [take_turns({(name, ack): (functools.partial(daemon, build=build), dict(ack=ack))
                        for ack in (False, True) for name, build in builds.items()}) for _ in range(RUNS)]
    for what, figure in {"lateness p50": lambda late, cpu, key: percentile(late[key], 50),
                         "lateness p99": lambda late, cpu, key: percentile(late[key], 99),
                         "CPU for a fire": lambda late, cpu, key: cpu[key]}.items():
        for ack in (False, True):
            ratios = sorted(figure(*run, ("this", ack)) / figure(*run, ("other", ack)) for run in runs)
            row(f"Beside the other build: {what}, {'with its ack' if ack else 'to a watcher'}",
                f"{statistics.median(ratios):.2f} x ({ratios[0]:.2f} to {ratios[-1]:.2f})")


def real_time():
    fifo = ["chrt", "--fifo", drop_in("CPUSchedulingPriority"), "taskset", "-c", drop_in("CPUAffinity")]
    tuned = dict(prefix=fifo, flags=drop_in("NOSH_SCHED_FLAGS").split())
    for hogs in (0, 2 * os.cpu_count()):
        with contextlib.ExitStack() as stack:
            for _ in range(hogs):
                stack.enter_context(running("sh", "-c", "while :; do :; done"))
            contenders = {"Real-time drop-in": (lambda: daemon(**tuned), dict(prefix=fifo))}
            late, _ = take_turns({**contenders, "No drop-in": (daemon, {})} if hogs else contenders)
        for name, late_us in late.items():
            row(f"{name}, {hogs} CPU hogs", f"{spread(late_us)}, max {max(late_us):.0f} µs")


def drift():
    with daemon() as server, ticking(server, period_ms=1) as result:
        sleeps = server.sleeps()
        first = server.call("status")
        time.sleep(60)
        sleeps, status, timer = server.sleeps() - sleeps, server.call("status"), server.call("show", timer="tick")
    late_us, fires = result[0].late_us[:60_000], result[0].fires[:timer["fires"]]
    slope = statistics.linear_regression(range(len(late_us)), late_us).slope
    skipped = sum(fire["skipped"] for _, fire in fires)
    row(f"Drift over {len(late_us):,} cycles of 1 ms", f"{slope:+.5f} µs a cycle; {skipped} slots skipped",
        "0.01 µs", abs(slope) < 0.01)

    wakeups = status["counters"]["wakeups"] - first["counters"]["wakeups"]
    theirs, ours = status["lateness_us"]["p50"], percentile(late_us, 50)
    row("`status` and `show` against the client",
        f"skipped {timer['skipped']} and {skipped}; wake-ups {wakeups:,} and the kernel's {sleeps:,}; "
        f"p50 {theirs} µs at the daemon and {ours:.0f} µs at the client", "agree",
        timer["skipped"] == skipped and abs(wakeups - sleeps) < sleeps / 100 and 0 < theirs <= ours)


def in_container(share):
    for path in (BUILD / "nosh-sched", BUILD / "noshctl", BUILD / "nosh-starter", TOOLS / "stamp", TOOLS / "reader",
                 ROOT / "tests/bench/job"):
        shutil.copy(path, share)
    (share / "requests").write_text(tick_requests(10, log=True))
    subprocess.run([ROOT / "tests/vm/make-root", BUILD / "vm/root-12", "12"], check=True, stdout=subprocess.DEVNULL)
    with scratch() as copy:
        subprocess.run(["cp", "-a", BUILD / "vm/root-12", copy / "root"], check=True)
        console = subprocess.run([ROOT / "tests/tools/container", copy.resolve() / "root", share.resolve(),
                                  "systemd.run=/share/job", "systemd.run_success_action=poweroff",
                                  "systemd.run_failure_action=poweroff"],
                                 stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout
    if not (share / "timers").exists():
        raise RuntimeError(console + "".join(path.read_text() for path in share.glob("*.log")))


def systemd():
    def stamps(name, clock):
        return [int(text.split()[clock]) / 1000 for text in (share / name).read_text().splitlines()]

    with scratch() as share:
        in_container(share)
        theirs = [at_us % 60_000_000 % SLOT_US for at_us in stamps("calendar", 0)]
        origin_us = json.loads((share / "ours.fire").read_text())["due_us"]
        ours = [(at_us - origin_us) % SLOT_US for at_us in stamps("ours", 1)]
        curves.update({"command, noshctl run": ours, "command, systemd": theirs})
        share_of = percentile(ours, 50) / percentile(theirs, 50)
        row("Start of a command: systemd", spread(theirs))
        row("Start of a command: `noshctl run`", f"{spread(ours)}: p50 {share_of:.2f} x", "0.2 x", share_of <= 0.2)
        origin_us = json.loads((share / "job.fire").read_text())["due_us"]
        job = [(at_us - origin_us) % SLOT_US for at_us in stamps("job.stamps", 1)]
        curves["command, job add"] = job
        share_of = percentile(job, 50) / percentile(theirs, 50)
        row("Start of a command: `job add`", f"{spread(job)}: p50 {share_of:.2f} x", "1.3 x", share_of <= 1.3)

        closings = [(at_us - 500_000) % 1_000_000 for at_us in stamps("closings", 0)]
        row("Start of `off` after the closing", spread(closings), "p50 20 ms, p99 100 ms",
            percentile(closings, 50) <= 20_000 and percentile(closings, 99) <= 100_000)

        runs = stamps("interval", 1)
        start, end, kib = map(float, (share / "timers").read_text().split())
        row("systemd's other costs",
            f"a 100 ms interval lasts {(runs[-1] - runs[0]) / (len(runs) - 1) / 1000:.1f} ms; "
            f"{int((share / 'calendar.cpu').read_text()) / len(theirs) / 1e6:.1f} ms of PID 1's CPU a fire; "
            f"{kib / 200:.1f} KiB a timer; {(end - start) * 5:.1f} ms for `systemd-run`")

        late_us = Trace((share / "stalled").read_text(), 10).late_us
        lost = json.loads((share / "stalled.status").read_text())["counters"]["lost_log_lines"]
        row("10 ms timer, journald stopped", f"{spread(late_us)}; {lost:,} log lines counted as dropped",
            "p99 5 ms", percentile(late_us, 99) < 5000 and lost > 0)
