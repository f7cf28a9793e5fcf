"""How long a guest is on for a job that takes no time, and what job files add to its boot."""

import re
import statistics
import subprocess
import sys

from rig import ROOT, row, scratch

sys.path.append(str(ROOT / "tests/vm"))
from guest import HOUR, YEAR_2030, Guest, install, released_package  # noqa: E402

RUNS = 5
STAMP = """sh -c 'echo "<2>job began" >/dev/kmsg'"""
SLEEPS = "systemctl enable nosh-sched-sleep"
JOB = f"noshctl job add photo --at hourly --wake -- {STAMP}; {SLEEPS}"
EAGER = "echo WakeEarlySec=0 >>/etc/nosh-sched/nosh-sched.conf"
FILE = f"[photo]\ncommand = {STAMP}\nat = hourly\nwake = yes\n" + "".join(
    f"[other{i}]\ncommand = true\nat = sunset\nlocation = 0,0\n" for i in range(9))
SET_UPS = {
    "bare": r"""
        systemctl disable nosh-sched.socket nosh-sched nosh-sched-alarm; cd /etc/systemd/system
        printf '[Service]\nExecStart=sh -c "true; systemctl poweroff"\n' >job.service
        ln -s ../job.service multi-user.target.wants
    """,
    "0": f"{EAGER}; {JOB}",
    "by hand": f"{EAGER}; {JOB}" + "".join(
        f"; noshctl job add other{i} --at sunset --location 0,0 -- true" for i in range(9)),
    "files": f"{EAGER}; {SLEEPS}; cat >/etc/nosh-sched/jobs.d/a.conf <<'END'\n{FILE}END\nnoshctl job apply",
    "other job": f"{EAGER}; {JOB}; noshctl job add valve --at 'Sun 23:30' --until +1min -- true",
    "off": f"{EAGER}; {JOB}; noshctl job add valve --at 'Sun 23:30' --until +1min --on 'true a' --off true",
    "default": JOB,
}


def began(guest):
    return float(re.search(r"([\d.]+)\] job began", guest.console())[1])


def set_up(directory, names, deb=None):
    """A guest for each of those set-ups, with today's package or with `deb`."""
    subprocess.run([ROOT / "scripts/need", "vm"], check=True)
    subprocess.run([ROOT / "tests/vm/make-guest", ROOT / "build/vm"], check=True)
    subprocess.run([ROOT / "scripts/make-deb", "12-amd64"], check=True, stdout=subprocess.DEVNULL)
    base, guests = install(directory.resolve(), 12, deb, ds3231=YEAR_2030, attach="wakeup"), {}
    base.shut_down()
    for name in names:
        (directory / name).mkdir()
        guests[name] = Guest(directory.resolve() / name, base.disk).boot(YEAR_2030 + 600, attach="wakeup")
        guests[name].run(f"{SET_UPS[name]}\nsystemctl disable agent")
        guests[name].shut_down()
    return guests


def ten_jobs():
    """Release 1.3.0 kept its units on the disk, and so did not have to make them at each boot."""
    with scratch() as directory:
        guests = []
        for name, deb in ("today", None), ("released", released_package("bd5fc09", "12-amd64")):
            (directory / name).mkdir()
            guests.append(set_up(directory / name, ["files"], deb)["files"])
        runs = [[(guest.cycle(YEAR_2030 + hour * HOUR, attach="wakeup", counted=True), began(guest))
                 for guest in guests] for hour in range(1, RUNS + 1)]
    for index, (what, limit) in enumerate([("time awake", 0.5), ("the start of the first", 0)]):
        extra = sorted(today[index] - released[index] for today, released in runs)
        row(f"Ten jobs, beside release 1.3.0: {what}",
            f"{statistics.median(extra):+.2f} s ({extra[0]:+.2f} to {extra[-1]:+.2f})", f"+{limit} s",
            statistics.median(extra) <= limit)


def awake():
    with scratch() as directory:
        guests = set_up(directory, SET_UPS)
        runs, delays = [], []
        for hour in range(1, RUNS + 1):
            runs.append({name: guests[name].cycle(YEAR_2030 + hour * HOUR, attach="wakeup", counted=True)
                         for name in ("bare", "0", "by hand", "files", "other job", "off")})
            delays.append(began(guests["files"]) - began(guests["by hand"]))
        default = guests["default"].cycle(YEAR_2030 + HOUR - 60, attach="wakeup", counted=True)
    extra = sorted(run["0"] - run["bare"] for run in runs)
    row("Time awake: a unit that runs the command and powers off",
        f"{statistics.median(run['bare'] for run in runs):.1f} s")
    row("Time awake with WakeEarlySec=0",
        f"{statistics.median(run['0'] for run in runs):.1f} s: {statistics.median(extra):.1f} s more "
        f"({extra[0]:.1f} to {extra[-1]:.1f})", "2 s more", statistics.median(extra) <= 2)
    for_off = sorted(run["off"] - run["other job"] for run in runs)
    row("Time awake, for a job with `off` and not a plain one",
        f"{statistics.median(for_off):.2f} s more ({for_off[0]:.2f} to {for_off[-1]:.2f})", "0.5 s more",
        statistics.median(for_off) <= 0.5)
    row("Time awake by default", f"{default:.1f} s")
    row("The first job of a boot, with ten jobs in a file and not added by hand",
        f"{statistics.median(delays):.2f} s later ({min(delays):.2f} to {max(delays):.2f})", "0.5 s",
        statistics.median(delays) <= 0.5)
