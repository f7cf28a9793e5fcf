"""`noshctl run`."""

import signal
import subprocess

import pytest
from harness import HOUR, SEC, has, until

ASKS = 'echo "$NOSH_DT_MS"; read -r status; exit "$status"'


def run(dev, script, *words):
    child = dev.spawn("noshctl", "run", "t", *words, "--", "sh", "-c", script,
                      stdin=subprocess.PIPE, bufsize=1)
    until(lambda: child.poll() is not None or any(t["served"] for t in dev.c.list()["timers"]))
    return child


def due(c):
    c.register(name="t", every_ms=HOUR, hold=True)
    c.advance(ms=HOUR)


def test_the_command_gets_the_fire_and_its_status_is_the_ack(dev, c):
    script = ('echo "$NOSH_TIMER $NOSH_DT_MS $NOSH_AGE_MS $NOSH_SKIPPED $NOSH_CATCHUP $NOSH_ATTEMPT'
              ' $NOSH_PAYLOAD"; [ "$NOSH_ATTEMPT" = 2 ]')
    child = run(dev, script, "--every", "1h", "--payload", '{"a": "$(x) y"}')
    c.advance(ms=3 * HOUR, off=True)
    assert child.stdout.readline() == f't {3 * HOUR} {3 * HOUR} 2 1 1 {{"a":"$(x) y"}}\n'
    dev.until_timer("t", state="retrying")
    c.advance(ms=SEC)
    dev.until_timer("t", fires=1, owed_ms=0)
    assert "Cannot serve t" in dev.ctl("run", "t", "--", "true", status=1)
    assert "failed" in dev.ctl("trigger", "t", "--wait", status=1)
    assert "retrying in 1s" in dev.ctl("show", "t")
    c.cancel(timer="t")
    assert child.wait() == 0


def test_a_one_shot_ends_the_run(dev, c):
    assert dev.ctl("run", "t", "--after", "0", "--", "echo", "a b", "$HOME") == "a b $HOME\n"
    assert c.names() == [] and "no timer" in dev.ctl("run", "t", "--", "true", status=4)


@pytest.mark.parametrize("command, status", [
    (["true"], 0), (["sh", "-c", "exit 7"], 7), (["sh", "-c", "kill -9 $$"], 137),
    (["/missing"], 127), (["/dev/null"], 126),
])
def test_once_exits_as_the_command_did(dev, c, command, status):
    assert dev.ctl("run", "t", "--every", "1h", "--once", "--", "echo", "not due") == ""
    c.advance(ms=HOUR)
    dev.ctl("run", "t", "--once", "--", *command, status=status)
    has(c.show(timer="t"), fires=int(status == 0), failed=int(status != 0), served=False)


def test_once_after_a_missed_deadline(dev, c):
    c.register(name="t", every_ms=HOUR, hold=True, deadline_ms=1)
    c.advance(ms=HOUR + SEC)
    assert dev.ctl("run", "t", "--once", "--", "echo", "ran") == ""
    has(c.show(timer="t"), dropped=1)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_signals_are_passed_on(dev, c, number):
    due(c)
    # Not `read`, in which dash overlooks a signal that came just before.
    child = run(dev, "trap 'echo usr1' USR1; trap 'exit 0' TERM INT; echo ready; while :; do sleep 0.05; done")
    assert child.stdout.readline() == "ready\n"
    child.send_signal(signal.SIGUSR1)
    assert child.stdout.readline() == "usr1\n"
    child.send_signal(number)
    assert child.wait() == 0
    has(c.show(timer="t"), fires=1, failed=0)


@pytest.mark.parametrize("once", [[], ["--once"]])
def test_a_restart_in_the_middle_of_a_command(dev, c, once):
    due(c)
    child = run(dev, ASKS, *once)
    assert child.stdout.readline() == f"{HOUR}\n"
    dev.kill()
    child.stdin.write("0\n")
    dev.start()
    dev.until_timer("t", owed_ms=0, id=1)
    if once:
        assert child.wait() == 0
    else:
        dev.c.advance(ms=2 * HOUR)
        assert child.stdout.readline() == f"{2 * HOUR}\n"
        child.stdin.close()


def test_a_one_shot_is_not_run_twice_over_a_restart(dev, c):
    child = run(dev, ASKS, "--after", "0")
    assert child.stdout.readline() == "0\n"
    dev.restart()
    assert child.communicate("0\n")[0] == "" and child.returncode == 0 and dev.c.names() == []


def test_it_never_registers_again(dev, c):
    child = run(dev, "true", "--every", "1h")
    child.send_signal(signal.SIGSTOP)
    dev.stop()
    dev.state.unlink()
    dev.start().register(name="other", every_ms=HOUR)
    child.send_signal(signal.SIGCONT)
    assert child.wait() == 0
    has(dev.c.list()["timers"].pop(), name="other", hold=False)


def test_it_can_be_stopped_while_the_daemon_is_away(dev, c):
    child = run(dev, "true", "--every", "1h")
    dev.stop()
    child.terminate()
    assert child.wait() == 0


def test_it_can_be_stopped_while_the_daemon_hangs(dev, c):
    due(c)
    child = run(dev, ASKS)
    child.stdout.readline()
    dev.signal(signal.SIGSTOP)
    child.terminate()
    assert child.wait(50) == 0


def test_it_needs_no_standard_error(dev, c):
    due(c)
    dev.run("sh", "-c", "exec noshctl run t --once -- sh -c 'exit 7' 2>&-", status=7)
    has(c.show(timer="t"), failed=1)
