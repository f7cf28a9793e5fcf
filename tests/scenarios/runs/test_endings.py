"""How `noshctl run` ends a command's processes, and what it says if that fails. tests/pins does it under systemd."""

import contextlib
import csv
import os
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from dated import start
from harness import BUILD, DAY, HOUR, MIN, has, is_gone, until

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
    has(dev.c.show(timer="t"), fires=1, failed=0, state="waiting")
    has(dev.c.show(timer="t")["last"], ok=True)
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


# The valve is a program of the shell's, and takes a moment to shut. Something that it leaves behind never does.
VALVE = """(trap '' TERM; exec sleep 1h) & echo $! >stray
sh -c 'trap "sleep 0.1; echo shut; exit 3" TERM; echo open $NOSH_UNTIL $NOSH_LEFT_MS; while :; do sleep 0.05; done'
true"""


def open_valve(dev, *options, lasts="+1h", date="2027-01-04 05:30"):
    c = start(dev, date, "05:30", until=lasts, hold=True)
    runner = dev.spawn(BUILD / "noshctl", "run", "t", *options, "--", "sh", "-c", VALVE)
    assert runner.stdout.readline().startswith("open 2027-01-04T")
    return c, runner, int((dev.dir / "stray").read_text())


def see_it_shut(runner, stray):
    assert runner.stdout.readline() == "shut\n"
    until(lambda: is_gone(stray))


def test_a_continuous_command_is_told_when_its_window_closes(dev):
    start(dev, "2027-01-04 05:40", "05:30", "UTC", until="06:30", hold=True)
    assert dev.ctl("run", "t", "--once", "--", "sh", "-c", "echo $NOSH_UNTIL $NOSH_LEFT_MS").split() == [
        "2027-01-04T06:30:00+00:00", str(50 * MIN)]
    has(dev.c.show(timer="t"), state="waiting", fires=1)


@pytest.mark.parametrize("hangs", ["daemon", "runner"])
def test_it_is_ended_in_time_whoever_hangs(dev, hangs):
    c, runner, stray = open_valve(dev, "--once", lasts="+3s")
    frozen = dev.process if hangs == "daemon" else runner
    frozen.send_signal(signal.SIGSTOP)
    see_it_shut(runner, stray)
    frozen.send_signal(signal.SIGCONT)
    assert runner.wait() == 0
    has(c.show(timer="t"), fires=1, state="waiting")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_runner_that_is_ended_leaves_the_window_to_do(dev, number):
    c, runner, stray = open_valve(dev)
    runner.send_signal(number)
    see_it_shut(runner, stray)
    has(dev.until_timer("t", state="retrying")["last"], interrupted=True)


def test_the_runner_stands_in_for_a_supervisor_that_is_killed(dev):
    c, runner, stray = open_valve(dev)
    os.kill(int(Path(f"/proc/{runner.pid}/task/{runner.pid}/children").read_text()), signal.SIGKILL)
    see_it_shut(runner, stray)
    dev.until_timer("t", state="retrying")


@pytest.mark.parametrize("how", ["restart", "pause"])
def test_a_window_goes_on_after_a_restart_or_a_pause(dev, how):
    c, runner, stray = open_valve(dev)
    dev.kill() if how == "restart" else c.pause(timer="t")
    see_it_shut(runner, stray)
    dev.start() if how == "restart" else c.resume(timer="t")
    assert runner.stdout.readline().startswith("open")
    dev.c.cancel(timer="t")
    assert runner.stdout.readline() == "shut\n" and runner.wait() == 0


def test_a_timeout_gives_up_the_window(dev):
    c, runner, stray = open_valve(dev, "--once", "--timeout=2s")
    see_it_shut(runner, stray)
    assert runner.wait() != 0
    has(c.show(timer="t"), state="waiting", gave_up=True, failed=1, due_in_ms=24 * HOUR)


def test_it_ends_with_its_last_window(dev):
    c = start(dev, "2027-01-04 05:30", "2027-01-04 05:00", until="+1h", hold=True)
    runner = dev.spawn(BUILD / "noshctl", "run", "t", "--", "sh", "-c", "echo open; exec sleep 1h")
    assert runner.stdout.readline() == "open\n"
    c.advance(ms=30 * MIN)
    assert runner.wait() == 0 and c.names() == []


def test_a_stop_by_systemd_gives_the_command_one_sigterm(dev):
    dev.env["MANAGERPID"] = str(os.getpid())
    start(dev, "2027-01-04 05:30", "05:30", until="+1h", hold=True)
    runner = dev.spawn(BUILD / "noshctl", "run", "t", "--", "sh", "-c",
                       "trap 'echo term' TERM; echo $$ $PPID; while :; do sleep 0.05; done")
    command, supervisor = map(int, runner.stdout.readline().split())
    os.kill(command, signal.SIGTERM)
    assert runner.stdout.readline() == "term\n"
    os.kill(supervisor, signal.SIGTERM)
    runner.terminate()
    assert runner.stdout.read() == ""


@pytest.mark.parametrize("trap", ["exit 0", ""])
def test_a_timeout_ends_the_whole_group(dev, c, trap):
    c.register(name="t", after_ms=0, hold=True)
    script = f"(trap '' TERM; exec sleep 1000) & trap '{trap}' TERM; echo $!; wait"
    child = run(dev, "sh", "-c", script, options=["--once", "--timeout", "3s", "--failure-status", "75"])
    grandchild = int(child.stdout.readline())
    assert child.wait() == 75
    until(lambda: is_gone(grandchild))
    has(c.show(timer="t"), failed=1)
