"""`noshctl run` with a continuous timer: whatever fails, the command does not outlast its window."""

import os
import signal
from pathlib import Path

import pytest
from dated import start
from harness import BUILD, HOUR, MIN, has, is_gone, until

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


def test_the_closing_ends_it_as_a_good_run(dev):
    c, runner, stray = open_valve(dev, "--once")
    c.advance(ms=HOUR)
    see_it_shut(runner, stray)
    assert runner.wait() == 0
    timer = c.show(timer="t")
    has(timer, fires=1, failed=0, state="waiting")
    has(timer["last"], ok=True)


def test_what_the_command_is_told(dev):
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


def test_the_runner_stands_in_for_a_warden_that_is_killed(dev):
    c, runner, stray = open_valve(dev)
    os.kill(int(Path(f"/proc/{runner.pid}/task/{runner.pid}/children").read_text()), signal.SIGKILL)
    see_it_shut(runner, stray)
    dev.until_timer("t", state="retrying")


@pytest.mark.parametrize("how", ["restart", "pause"])
def test_it_starts_again(dev, how):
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
