"""Helpers for scenarios that sleep and wake. systemctl is a stand-in, and logind is never asked."""

from harness import BUILD, ROOT

NOW = 1_900_000_000


def fit_rtc(dev):
    tools = dev.folder / "bin"
    tools.mkdir()
    (tools / "systemctl").write_text(f'#!/bin/sh\necho "$*" >>{dev.folder}/calls\n')
    (tools / "systemctl").chmod(0o755)
    dev.env.update(PATH=f"{tools}:{dev.env['PATH']}", DBUS_SYSTEM_BUS_ADDRESS=f"unix:path={dev.folder}/no-bus",
                   XDG_CONFIG_HOME=str(dev.folder))
    dev.date = f"@{NOW}"
    return dev.add_chip(0, "rtc-ds1307 1-0068").set(NOW).write("wakealarm", "")


def alarm(rtc):
    """How far ahead it is set. The real time that the test takes may come off it."""
    return int((rtc.folder / "wakealarm").read_text() or 0) - int((rtc.folder / "since_epoch").read_text())


def about(seconds, expected):
    return expected - 300 < seconds <= expected


def calls(dev):
    return (dev.folder / "calls").read_text() if (dev.folder / "calls").exists() else ""


def wake(c):
    return c.status()["wake"]


def hook(dev, *words):
    script = (ROOT / "units/power-hook.in").read_text()
    dev.run("sh", "-c", script.replace("@BINDIR@", str(BUILD)).replace("/run/nosh-sched", str(dev.folder)), "hook",
            *words)
