"""Rounds of jobs with `on` and `off`, ended at a random moment. Only the pins and `status` are judged."""

import collections
import contextlib
import os
import random
import re
import subprocess
import time
from pathlib import Path

from container import daily_at, wait_for

JOBS = {
    "on alone": "",
    "a command": "command = sleep 3h",
    "a command that ignores SIGTERM": "command = sh -c \"trap '' TERM; sleep 3h\"",
    "a command that floods the journal": "command = sh -c 'until [ -e /share/flood ]; do sleep 0.3; done; yes'",
    "a user's": "command = sleep 3h\nuid = alice",
    "a user's, around sudo": "command = sudo sleep 3h\nuid = alice",
    "in a sandbox": "property = ProtectSystem=strict\nproperty = ReadWritePaths=/share/pins\nuid = alice",
    "with a condition": "condition = true\ncommand = setsid --wait sleep 3h",
}
WORKING_OFF = "echo switching off; pinctrl JOB low"
BROKEN_OFFS = {"off fails": "exit 1", "off hangs": "sleep 3h", "off is missing": None}
AT_THE_CLOSING = ["closing", "hung daemon", "stalled journal"]
ENDINGS = [*AT_THE_CLOSING, "timeout", "pause", "stop", "stop for a time", "end of a run by hand", "changed file",
           "removal", "daemon restart", "systemctl stop",
           "command killed", "supervisor killed", "runner killed", "both killed", "unit killed", "shutdown"]

# A shutdown would wait 30 s. A file that names a missing program has an error, so the run goes on unchanged.
LEFT_OUT = [("shutdown", "off hangs"), ("changed file", "off is missing")]


def own_memory_cgroup():
    """The container has no memory controller of its own, so its processes borrow the host's, if that is version 1."""
    found = re.search(r"^\d+:memory:(.*)", Path("/proc/self/cgroup").read_text(), re.M)
    path = found and Path(f"/sys/fs/cgroup/memory{found[1]}")
    return path if path and os.access(path, os.W_OK) else None


if own_memory_cgroup():
    ENDINGS.append("out of memory")


def run_out_of_memory(pids):
    """Has the kernel kill these processes, by filling a small limit that they share."""
    cgroup = own_memory_cgroup() / f"nosh-oom.{os.getpid()}"
    ballast = Path("/dev/shm") / cgroup.name
    cgroup.mkdir()
    try:
        (cgroup / "memory.limit_in_bytes").write_text("24M")
        (cgroup / "memory.swappiness").write_text("0")
        for pid in pids:
            with contextlib.suppress(OSError):
                Path(f"/proc/{pid}/oom_score_adj").write_text("1000")
                (cgroup / "cgroup.procs").write_text(pid)
        # Shared memory counts for no process, so the writer is a worse choice for the kernel than any of these.
        subprocess.run(["sh", "-c", f"echo $$ >{cgroup}/cgroup.procs; exec head -c 200M /dev/zero >{ballast}"])
        assert not set(pids) & set((cgroup / "cgroup.procs").read_text().split())
    finally:
        ballast.unlink(missing_ok=True)
        while members := (cgroup / "cgroup.procs").read_text().split():
            for pid in members:
                with contextlib.suppress(OSError):
                    (cgroup.parent / "cgroup.procs").write_text(pid)
        cgroup.rmdir()


def name_of(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/comm").read_text().strip()


def start_time(pid):
    with contextlib.suppress(OSError):
        return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[19])
    return float("inf")


class SwitchingRounds:
    def __init__(self, container, seed, copies=1, patience=60):
        self.container, self.rng, self.copies, self.patience = container, random.Random(seed), copies, patience
        self.results = collections.defaultdict(collections.Counter)  # by kind of job and ending: low, warned, silent
        self.n_rounds, self.jobs = 0, {}
        self.offs = container.share / "offs"
        self.offs.mkdir()
        self.offs.chmod(0o755)

    def count(self, result=None, kinds=None):
        return sum(n for (kind, _), results in self.results.items() for other, n in results.items()
                   if result in (None, other) and (kinds is None or kind in kinds))

    def table(self):
        return "\n".join(f"{kind}, {ending}: {dict(results)}"
                         for (kind, ending), results in sorted(self.results.items()) if results.keys() != {"low"})

    def write_off(self, job, script):
        (self.offs / job).unlink(missing_ok=True)
        if script:
            (self.offs / "new").write_text(f"#!/bin/sh\n{script.replace('JOB', job)}\n")
            (self.offs / "new").chmod(0o755)
            (self.offs / "new").rename(self.offs / job)

    def job_file(self, ending, more=""):
        text = ""
        for job, kind in self.jobs.items():
            closes_ms = self.lead_ms + self.lengths_ms[job] if ending in AT_THE_CLOSING else 3_600_000
            timeout = f"timeout = {self.lead_ms // 2 + self.lengths_ms[job]}ms" if ending == "timeout" else ""
            text += (f"[{job}]\non = pinctrl {job} high\noff = /share/offs/{job}\n{JOBS.get(kind, '')}\n"
                     f"at = {daily_at(self.opens)}\nuntil = +{closes_ms}ms\n{timeout}\n{more}\n")
        return text

    def apply(self, text):
        self.container.job_file.write_text(f"# Written by the test\n{text}")
        self.container.run("noshctl job apply", status=None)

    def host_pids(self, job):
        top = self.container.cgroup()
        return [pid for path in top.glob(f"*/system.slice/nosh-job-{job}.service/cgroup.procs")
                for pid in path.read_text().split()]

    def victims(self, job):
        """The oldest three besides the relay are the runner, the supervisor and the command. The death of any of them
        ends the run. The relay's does not, so it only dies along with them."""
        pids = self.host_pids(job)
        relays = [pid for pid in pids if name_of(pid) == "nosh-relay"]
        vital = sorted(set(pids) - set(relays), key=start_time)[:3]
        return vital and self.rng.sample(vital, self.rng.randint(1, len(vital))) + relays * self.rng.randrange(2)

    def end(self, ending):
        container, units = self.container, " ".join(f"nosh-job-{job}" for job in self.jobs)
        runners = f"$(systemctl show -P MainPID {units} | grep '^[1-9]')"
        children = "children() { for pid; do cat /proc/$pid/task/$pid/children; done; }"
        scripts = {
            "hung daemon": "systemctl kill -s STOP nosh-sched",
            "stalled journal": "systemctl kill -s STOP systemd-journald; touch /share/flood",
            "pause": f"noshctl pause {' '.join(self.jobs)} || true",
            "stop": "noshctl stop 'r*' || true",
            "stop for a time": "noshctl stop 'r*' --for 2d || true",
            "daemon restart": "systemctl restart nosh-sched",
            "systemctl stop": f"systemctl stop --no-block {units}",
            "command killed": f"{children}; kill -KILL $(children $(children {runners})) || true",
            "supervisor killed": f"{children}; kill -KILL $(children {runners}) || true",
            "runner killed": f"kill -KILL {runners} || true",
            "both killed": f"{children}; kill -KILL $(children {runners}) {runners} || true",
            "unit killed": f"systemctl kill -s KILL {units} || true",
        }
        if ending in scripts:
            container.run(scripts[ending])
        elif ending in ("changed file", "removal"):
            self.apply(self.job_file(ending, "setenv = CHANGED=1" if ending == "changed file" else "enabled = no"))
        elif ending == "out of memory":
            run_out_of_memory([pid for job in self.jobs for pid in self.victims(job)])
        elif ending == "shutdown":
            container.shut_down()

    def recover(self, ending):
        if ending == "hung daemon":
            self.container.run("systemctl kill -s CONT nosh-sched")
        elif ending == "stalled journal":
            self.container.run("rm /share/flood; systemctl kill -s CONT systemd-journald")
        elif ending == "shutdown":
            self.container.boot()

    def still_high(self, marks):
        """A job may repeat its `on` or start again, so what counts is whether it has been low since the mark."""
        levels = self.container.levels()
        return {job for job, mark in marks.items() if "low" not in levels[job][mark:]}

    def mark(self):
        return {job: len(levels) for job, levels in self.container.levels().items()
                if job in self.jobs and levels[-1:] == ["high"]}

    def judge(self, marks, ending):
        """A working `off` gets no help from the end of the fault, nor from the next boot."""
        working = {job: mark for job, mark in marks.items() if self.jobs[job] in JOBS}
        wait_for(lambda: not self.still_high(working), self.patience)
        late, warned = self.still_high(working), set()
        self.recover(ending)

        def is_settled():
            if high := self.still_high(marks) - warned:
                texts = [text for text in self.container.warnings() if "may still be on" in text]
                warned.update(high & set(re.findall(r"\w+", " ".join(texts))))
            return high <= warned

        wait_for(is_settled, self.patience)
        high = self.still_high(marks) | late
        for job in marks:
            self.results[self.jobs[job], ending]["warned" if job in high & warned else
                                                 "silent" if job in high else "low"] += 1

    def play(self, ending):
        self.n_rounds += 1
        kinds = [kind for kind in JOBS if ending != "command killed" or "command" in JOBS[kind]] * self.copies
        kinds += [kind for kind in BROKEN_OFFS if ending != "command killed" and (ending, kind) not in LEFT_OUT]
        self.jobs = {f"r{self.n_rounds}j{i}": kind for i, kind in enumerate(self.rng.sample(kinds, len(kinds)))}
        self.lengths_ms = {job: self.rng.randrange(1, 1500) for job in self.jobs}
        self.opens, self.lead_ms = int(time.time()), 3000 + 100 * len(self.jobs)
        for job in self.jobs:
            self.write_off(job, WORKING_OFF)
        self.apply(self.job_file(ending))
        if ending == "end of a run by hand":
            self.container.run("noshctl pause 'r*' || true\n" + "".join(
                f"noshctl trigger {job} --for {self.lead_ms + self.lengths_ms[job]}ms & "
                for job in self.jobs) + "wait")
        is_timed = ending in (*AT_THE_CLOSING, "timeout", "end of a run by hand")
        wait_for(lambda: len(self.mark()) == len(self.jobs), self.lead_ms / 1000 if is_timed else self.patience)
        for job, kind in self.jobs.items():
            if kind in BROKEN_OFFS:
                self.write_off(job, BROKEN_OFFS[kind])
        time.sleep(self.rng.random() * 0.3)
        marks = self.mark()
        self.end(ending)
        self.judge(marks, ending)

        # Jobs that have started again give more endings.
        marks = {job: mark for job, mark in self.mark().items() if self.jobs[job] in JOBS}
        self.apply("")
        self.judge(marks, "removal")
        assert not {job for job in self.container.high_pins() if self.jobs[job] in JOBS}
        for path in *self.container.pins.iterdir(), *self.offs.iterdir():
            path.unlink()
