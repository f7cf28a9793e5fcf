"""Helpers for scenarios that sleep and wake. systemctl is a stand-in, and logind is never asked."""

import subprocess

from harness import BUILD, ROOT

NOW = 1_900_000_000


def fit_rtc(dev):
    tools = dev.dir / "bin"
    tools.mkdir()
    (tools / "systemctl").write_text(f'#!/bin/sh\necho "$*" >>{dev.dir}/calls\n')
    (tools / "systemctl").chmod(0o755)
    dev.env.update(PATH=f"{tools}:{dev.env['PATH']}", DBUS_SYSTEM_BUS_ADDRESS=f"unix:path={dev.dir}/no-bus",
                   XDG_CONFIG_HOME=str(dev.dir))
    dev.date = f"@{NOW}"
    return dev.add_chip(0, "rtc-ds1307 1-0068").set(NOW).write("wakealarm", "")


def alarm(rtc):
    """How far ahead it is set. The real time that the test takes may come off it."""
    return int((rtc.dir / "wakealarm").read_text() or 0) - int((rtc.dir / "since_epoch").read_text())


def about(seconds, expected):
    return expected - 300 < seconds <= expected


def calls(dev):
    return (dev.dir / "calls").read_text() if (dev.dir / "calls").exists() else ""


def wake(c):
    return c.status()["wake"]


def hook(dev, *words):
    script = (ROOT / "units/power-hook.in").read_text()
    dev.run("sh", "-c", script.replace("@BINDIR@", str(BUILD)).replace("/run/nosh-sched", str(dev.dir)), "hook",
            *words)


class Sleep:
    """`noshctl sleep`, which looks at the device only when it is told to. Without logind, it always waits out
    --max-wait, which under --simulate counts the time that the daemon is advanced by."""

    def __init__(self, dev, *words):
        self.process = dev.spawn("env", f"LD_PRELOAD={BUILD}/tests/lockstep.so", "noshctl", "sleep", *words,
                                 stdin=subprocess.PIPE)
        self.said = ""
        self.is_off = self._read()

    def _read(self):
        while (line := self.process.stdout.readline()) != "pause\n":
            assert line, "it has refused"
            self.said = line.strip()
            if line.startswith("Powering off"):
                self.process.communicate()
                assert self.process.returncode == 0
                return True
        return False

    def powers_off(self):
        if not self.is_off:
            self.process.stdin.write("\n")
            self.process.stdin.flush()
            self.is_off = self._read()
        return self.is_off
