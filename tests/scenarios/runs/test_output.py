"""A run's standard error passes through the relay, which must never hold up an ending nor lose a line."""

import json
import os
import subprocess

import pytest
from harness import HOUR, PATIENCE, has, until
from test_on_off import pin, switch_on


def due(c):
    c.register(name="t", every_ms=HOUR, hold=True)
    c.advance(ms=HOUR)


def reason(dev):
    return json.loads(dev.ctl("report", "--json"))["jobs"][0]["last_failure"]["reason"]


def test_all_of_a_flood_is_passed_on_in_order(dev, c):
    due(c)
    result = dev.run("noshctl", "run", "t", "--once", "--", "sh", "-c", "seq 300000 >&2; exit 3", status=None)
    assert [line for line in result.stderr.splitlines() if line.isdigit()] == [str(n + 1) for n in range(300000)]
    assert reason(dev) == "status 3: 300000"


@pytest.mark.parametrize("child", ["until test -e done; do sleep 0.05; done; echo late >&2; touch survived",
                                   "until test -e done; do echo noise >&2; done; touch survived"])
def test_a_child_that_holds_standard_error_is_not_waited_for_and_keeps_it(dev, c, child):
    due(c)
    runner = dev.spawn("noshctl", "run", "t", "--once", "--", "sh", "-c", f"({child}) >/dev/null & exit 1",
                       stderr=subprocess.DEVNULL)
    runner.wait(PATIENCE)
    has(c.show(timer="t"), failed=1)
    (dev.dir / "done").touch()
    until((dev.dir / "survived").exists)


@pytest.mark.parametrize("is_stalled", [False, True])
def test_a_flood_does_not_hold_up_off(dev, is_stalled):
    reader, writer = os.pipe()
    spawn = dev.spawn
    dev.spawn = lambda *words: spawn(*words, stderr=writer if is_stalled else subprocess.DEVNULL)
    c, _ = switch_on(dev, "--", "sh", "-c", "touch began; yes >&2")
    until((dev.dir / "began").exists)
    c.advance(ms=HOUR)
    dev.until_timer("t", fires=1)
    assert pin(dev)[-2:] == ["on", "off"]
    os.close(reader)
    os.close(writer)


def test_a_trap_can_still_print_after_the_runner_is_killed(dev, c):
    due(c)
    script = "trap 'echo bye >&2 && touch cleaned; exit' TERM; echo $$; while sleep 0.05; do :; done"
    runner = dev.spawn("noshctl", "run", "t", "--", "sh", "-c", script, stderr=subprocess.PIPE)
    command = int(runner.stdout.readline())
    runner.kill()
    runner.wait()
    os.kill(command, 15)
    assert runner.stderr.read().endswith("bye\n") and (dev.dir / "cleaned").exists()


@pytest.mark.parametrize("words, expected", [
    (["--timeout", "50ms", "--", "sleep", "100"], "status 143: timed out after 50ms"),
    (["--condition", "sh -c 'echo no sensor >&2; exit 2'", "--", "true"], "status 2: no sensor"),
    (["--", "/missing"], "status 127, as for a program that is missing or cannot be run")])
def test_the_reason_for_other_failures(dev, c, words, expected):
    due(c)
    dev.run("noshctl", "run", "t", "--once", *words, status=None)
    assert reason(dev) == expected
