"""How `noshctl run` ends a command's processes, and what it says if that fails. tests/pins does it under systemd."""

import contextlib
import csv
import os
import signal
import socket
import subprocess

import pytest
from dated import start
from harness import DAY, HOUR, has, is_gone, until

STUBBORN = "setsid sh -c 'trap \"\" TERM; echo $$; exec sleep 1h' & wait"
COUNTS_SIGNALS = """
import signal, time
seen = []
signal.signal(signal.SIGTERM, lambda *_: seen.append(1))
print("on", flush=True)
while not seen:
    time.sleep(0.01)
time.sleep(0.5)
print(len(seen))
"""


def run(dev, *command, options=("--once",), at="05:30", **popen):
    if not dev.process:
        start(dev, "2027-01-04 05:30", at, until="+1h", hold=True)
    return dev.spawn("noshctl", "run", "t", *options, "--", *command, **popen)


def warns(dev):
    return any("clean-up of t did not finish" in warning for warning in dev.c.status()["warnings"])


def history(dev):
    dev.restart()
    with open(dev.state.parent / "history.csv") as file:
        return [(row["event"], row["note"]) for row in csv.DictReader(file) if row["name"] == "t"]


@pytest.mark.parametrize("wrapper", [[], ["timeout", "3h"], ["setsid", "--wait"]])
def test_each_process_gets_one_sigterm_however_many_endings_meet(dev, wrapper):
    runner = run(dev, *wrapper, "/usr/bin/python3", "-c", COUNTS_SIGNALS)
    assert runner.stdout.readline() == "on\n"
    dev.c.cancel(timer="t")
    runner.terminate()
    assert runner.stdout.read() == "1\n"


@pytest.mark.parametrize("ending", ["closing", "stop", "timeout", "finite stop"])
def test_the_trap_runs_though_timeout_has_left_the_group(dev, ending):
    if ending in ("timeout", "finite stop"):
        dev.start().register(name="t", after_ms=0, hold=True)
    script = "trap '(sleep 0.2; echo off) &' TERM; timeout 3h sh -c 'echo on; exec sleep 3h'"
    runner = run(dev, "sh", "-c", script, options=["--once", *["--timeout=3s"] * (ending == "timeout")])
    assert runner.stdout.readline() == "on\n"
    if ending == "closing":
        dev.c.advance(ms=HOUR)
    elif ending != "timeout":
        runner.terminate()
    assert runner.stdout.read() == "off\n"
    runner.wait()
    assert not warns(dev)


def test_a_process_that_needs_sigkill_is_reported_until_a_run_ends_cleanly(dev):
    runner = run(dev, "sh", "-c", STUBBORN)
    stubborn = int(runner.stdout.readline())
    dev.c.advance(ms=HOUR)
    assert runner.wait() == 0 and is_gone(stubborn)
    has(dev.c.show(timer="t"), fires=1, failed=0)
    dev.date = "2027-01-05 05:30"
    assert history(dev) == [("ok", "its clean-up did not finish")]
    dev.power_cut(DAY)
    assert warns(dev) and "t: its clean-up" not in dev.log()
    assert run(dev, "false").wait() == 1 and warns(dev)
    dev.c.advance(ms=1000)
    assert run(dev, "true").wait() == 0 and not warns(dev)


@pytest.mark.parametrize("how", ["last window", "cancel", "daemon restart", "runner killed"])
def test_an_unclean_ending_is_reported_though_no_timer_or_no_ack_is_left(dev, how):
    runner = run(dev, "sh", "-c", STUBBORN, at="2027-01-04 05:30")
    runner.stdout.readline()
    {"last window": lambda: dev.c.advance(ms=HOUR), "cancel": lambda: dev.c.cancel(timer="t"),
     "daemon restart": dev.restart, "runner killed": runner.kill}[how]()
    until(lambda: warns(dev))
    assert any("clean-up" in note for _, note in history(dev)) and warns(dev)
    dev.power_cut(0)
    assert warns(dev) == (dev.c.names() == ["t"])


def test_the_warning_has_room_for_the_latest_names(c):
    names = [f"{letter * 63}x" for letter in "abcdefgh"]
    for name in names:
        c.cleanup(name=name, unclean=True)
    c.cleanup(name=names[5], unclean=False)
    assert c.status()["unclean"] == [names[3], names[4], names[6], names[7]]


def test_a_stalled_journal_delays_neither_the_ending_nor_the_ack(dev):
    journal, unread = socket.socketpair()
    with journal, unread:
        with contextlib.suppress(BlockingIOError):
            while True:
                journal.send(b"x" * 1024, socket.MSG_DONTWAIT)
        runner = run(dev, "sh", "-c", "sleep 1h & echo $!; exit 1", stderr=journal)
        worker = int(runner.stdout.readline())
        assert runner.wait() == 1 and is_gone(worker)
    has(dev.c.show(timer="t"), state="retrying")


def test_restart_ends_the_run_but_not_its_window(dev):
    start(dev, "2027-01-04 05:30", "05:30", until="+1h", hold=True, retries=0)
    runner = run(dev, "sh", "-c", "trap 'echo off; exit' TERM; echo on; while :; do sleep 0.05; done", options=[])
    assert runner.stdout.readline() == "on\n"
    dev.c.restart(timer="t")
    assert [runner.stdout.readline() for _ in range(2)] == ["off\n", "on\n"]
    has(dev.c.show(timer="t"), state="running", failed=0)


def test_what_an_earlier_run_or_the_caller_left_is_not_signalled(dev):
    dev.start().register(name="t", after_ms=0, hold=True)
    runner = dev.spawn("sh", "-c", "sleep 1h & echo $!; exec noshctl run t --once --timeout 1s -- sleep 1h",
                       stderr=subprocess.DEVNULL)
    bystander = int(runner.stdout.readline())
    assert runner.wait() != 0 and not is_gone(bystander)
    os.kill(bystander, signal.SIGKILL)
