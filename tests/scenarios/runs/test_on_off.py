"""`on`, `off` and `condition` in `noshctl run`. The pin is a file. tests/pins has them under systemd."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from dated import boot, start
from harness import BUILD, DAY, HOUR, MIN, has, is_gone, until

ON, OFF = "sh -c 'echo on >>pin'", "sh -c 'echo off >>pin; test ! -e broken'"
WINDOW = ["--at", "05:30", "--until", "+1h"]


def pin(dev):
    return (dev.dir / "pin").read_text().split() if (dev.dir / "pin").exists() else []


def run(dev, *words, on=ON, off=OFF, name="t"):
    return dev.spawn(BUILD / "noshctl", "run", name, *(["--on", on] if on else []), "--off", off, *words)


def switch_on(dev, *words, lasts="+1h", **options):
    c = start(dev, "2027-01-04 05:30", "05:30", until=lasts, hold=True)
    runner = run(dev, *words, **options)
    until(lambda: "on" in pin(dev))
    if "on" not in options and "--" not in words:
        until(lambda: not children(children(runner.pid)[0]))  # the supervisor has seen `on` end
    return c, runner


def children(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def events(dev):
    dev.restart()  # which writes the history
    return [row["event"] for row in json.loads(dev.ctl("history", "t", "--json"))]


def warns(dev):
    return any("may still be on" in warning for warning in dev.c.status()["warnings"])


def test_with_no_command_the_pin_is_on_for_the_window(dev):
    c, runner = switch_on(dev)
    assert pin(dev) == ["off", "on"]
    c.advance(ms=HOUR)
    dev.until_timer("t", fires=1, failed=0)
    assert pin(dev) == ["off", "on", "off"]
    c.advance(ms=DAY - HOUR)
    until(lambda: pin(dev) == ["off", "on", "off", "on"])
    runner.terminate()
    assert runner.wait() == 0 and pin(dev) == ["off", "on", "off", "on", "off"]


def test_off_comes_after_the_command_has_gone_and_before_the_ack(dev):
    command = "trap 'sleep 0.2; echo gone >>pin; exit' TERM; echo command >>pin; while :; do sleep 0.05; done"
    c, runner = switch_on(dev, "--once", "--", "sh", "-c", command, off="sh -c 'sleep 0.2; echo off >>pin'")
    until(lambda: "command" in pin(dev))
    c.advance(ms=HOUR)
    dev.until_timer("t", fires=1)
    assert pin(dev) == ["on", "command", "gone", "off"] and runner.wait() == 0


@pytest.mark.parametrize("victim", ["command", "supervisor", "runner", "daemon"])
def test_whoever_is_killed_the_pin_goes_low(dev, victim):
    c, runner = switch_on(dev, "--once", "--", "sh", "-c", "echo $$ >pid; echo command >>pin; exec sleep 1h")
    until(lambda: "command" in pin(dev))
    pids = dict(command=int((dev.dir / "pid").read_text()), supervisor=children(runner.pid)[0], runner=runner.pid)
    dev.kill() if victim == "daemon" else os.kill(pids[victim], signal.SIGKILL)
    until(lambda: pin(dev) == ["on", "command", "off"])
    if victim != "daemon":
        dev.until_timer("t", fires=0, failed=1)


@pytest.mark.parametrize("hangs", ["daemon", "runner"])
def test_off_comes_at_the_closing_and_is_retried_whoever_hangs(dev, hangs):
    (dev.dir / "broken").touch()
    c, runner = switch_on(dev, "--once", lasts="+2s")
    frozen = dev.process if hangs == "daemon" else runner
    frozen.send_signal(signal.SIGSTOP)
    until(lambda: pin(dev).count("off") >= 2)
    (dev.dir / "broken").unlink()
    frozen.send_signal(signal.SIGCONT)
    assert runner.wait() == 0
    until(lambda: not warns(dev))


@pytest.mark.parametrize("method", ["pause", "cancel"])
def test_a_pause_or_a_removal_switches_off(dev, method):
    c, runner = switch_on(dev, "--once")
    getattr(c, method)(timer="t")
    assert runner.wait() == 0 and pin(dev) == ["on", "off"]


@pytest.mark.parametrize("on, code", [("false", 1), ("/no/pinctrl", 127)])
def test_a_failed_on_is_a_failure_and_goes_straight_to_off(dev, on, code):
    c = start(dev, "2027-01-04 05:30", "05:30", until="+1h", hold=True)
    assert run(dev, "--once", "--", "sh", "-c", "echo command >>pin", on=on).wait() == code
    assert pin(dev) == ["off"]
    has(c.show(timer="t"), fires=0, failed=1, state="retrying")


def test_a_failed_command_stays_a_failure_if_the_window_closes_during_off(dev):
    c, runner = switch_on(dev, "--once", "--", "false",
                          off="sh -c 'echo off >>pin; until [ -e go ]; do sleep .02; done'")
    until(lambda: "off" in pin(dev))
    c.advance(ms=HOUR)
    (dev.dir / "go").touch()
    assert runner.wait() == 1
    has(c.show(timer="t"), fires=0, failed=1)


def test_an_on_that_the_closing_cuts_short_is_no_success_and_no_command_follows(dev):
    c, runner = switch_on(dev, "--once", "--", "sh", "-c", "echo command >>pin",
                          on="sh -c 'trap \"exit 0\" TERM; echo on >>pin; while :; do sleep 0.05; done'")
    c.advance(ms=HOUR)
    assert runner.wait() == 1 and pin(dev) == ["on", "off"]
    has(c.show(timer="t"), fires=0, failed=1)


def test_a_failed_off_is_retried_and_warned_of_and_the_job_waits(dev):
    c, runner = switch_on(dev)
    (dev.dir / "broken").touch()
    c.advance(ms=HOUR)
    dev.until_timer("t", fires=1)
    text = dev.run("noshctl", "status", "--check", status=1).stdout
    assert warns(dev) and "may still be on" in " ".join(text.split())
    c.advance(ms=DAY - HOUR)
    until(lambda: pin(dev).count("off") >= 3)
    assert pin(dev).count("on") == 1
    (dev.dir / "broken").unlink()
    until(lambda: pin(dev)[-1] == "on")
    assert not warns(dev) and pin(dev).count("on") == 2
    assert events(dev)[:2] == ["off_failed", "ok"]


def test_the_warning_outlasts_a_restart_of_the_daemon(dev, c):
    c.cleanup(name="t", off_failed=True)
    assert dev.restart().status()["off_failed"] == ["t"] and warns(dev)


def test_the_delay_between_tries_doubles(dev):
    start(dev, "2027-01-04 04:00", "05:30", until="+1h", hold=True)
    runner, times = run(dev, off="sh -c 'echo try; false'"), []
    while len(times) < 3:
        assert runner.stdout.readline() == "try\n"
        times.append(time.monotonic())
    assert times[2] - times[0] > 2.5


def test_off_is_retried_after_its_timer_has_gone_and_a_stop_gives_it_one_try(dev):
    c, runner = switch_on(dev, "--once")
    (dev.dir / "broken").touch()
    c.cancel(timer="t")
    until(lambda: pin(dev).count("off") >= 3 and not children(children(runner.pid)[0]))
    before = len(pin(dev))
    runner.terminate()
    assert runner.wait() == 1 and len(pin(dev)) == before + 1 and warns(dev)
    assert dev.power_cut(0).status()["off_failed"] == []


def test_a_stop_in_the_window_gives_a_failing_off_one_try(dev):
    (dev.dir / "broken").touch()
    c, runner = switch_on(dev, "--once")
    runner.terminate()
    assert runner.wait() == 1 and pin(dev) == ["on", "off"] and warns(dev)


def test_a_second_run_of_the_same_timer_does_not_switch_off(dev):
    c, runner = switch_on(dev)
    assert run(dev).wait() == 1 and pin(dev) == ["off", "on"]


def test_off_runs_first_even_with_no_daemon(dev):
    assert run(dev, *WINDOW).wait() == 3 and pin(dev) == ["off"]


def test_a_full_output_does_not_keep_off_from_switching(dev):
    c = start(dev, "2027-01-04 05:30", "05:30", until="+1h", hold=True)
    runner = dev.spawn(BUILD / "noshctl", "run", "t", "--once", "--off", "sh -c 'echo closing; echo off >>pin'", "--",
                       "sh", "-c", "head -c 65536 /dev/zero; echo on >>pin; exec yes", stderr=subprocess.STDOUT)
    until(lambda: "on" in pin(dev))
    c.advance(ms=HOUR)
    assert runner.wait() == 0 and pin(dev) == ["on", "off"]


def test_the_first_zone_is_off_before_the_second_is_on(dev):
    c, _ = switch_on(dev, "--once", off="sh -c 'sleep 0.5; echo off >>pin'")
    c.register(name="second", at="06:30", until="+1h", hold=True)
    run(dev, name="second", on="sh -c 'echo second >>pin'", off="true")
    dev.until_timer("second", served=True)
    c.advance(ms=HOUR)
    until(lambda: "second" in pin(dev))
    assert pin(dev)[-3:] == ["on", "off", "second"]


def test_one_job_from_dusk_until_ten_has_a_window_in_december(dev):
    c = start(dev, "2026-12-20 18:00", "dusk", "Europe/Zurich", until="22:00", location="47.37,8.54", hold=True)
    run(dev)
    until(lambda: pin(dev) == ["off", "on"])
    c.advance(ms=4 * HOUR)
    until(lambda: pin(dev) == ["off", "on", "off"])


def check(dev, condition, status=0):
    return dev.run("noshctl", "run", "t", "--once", "--condition", condition, "--", "sh", "-c", "echo $NOSH_DT_MS",
                   status=status)


def test_an_unmet_slot_is_passed_over_and_its_time_stays_owed(dev, c):
    c.register(name="t", every_ms=HOUR, hold=True, retries=0)
    for _ in range(4):
        c.advance(ms=HOUR)
        result = check(dev, "sh -c 'echo first >&2; printf \"battery \\033 low\\n\\n\" >&2; exit 1'")
        assert result.stdout == "" and result.stderr.startswith("first\n")
    has(c.show(timer="t"), state="waiting", due_in_ms=HOUR, fires=0, failed=0, failing=0, gave_up=False, unmet=4)
    assert "It last said: battery" in c.status()["warnings"][0] and events(dev) == ["unmet"] * 4
    assert "the last 4 slots: battery \\u001b low" in dev.ctl("show", "t") and "unmet" in dev.ctl("show", "t")
    dev.c.advance(ms=HOUR)
    assert check(dev, "true").stdout == f"{5 * HOUR}\n" and "unmet" not in dev.c.show(timer="t")


def test_a_long_note_is_cut_between_characters(dev, c):
    c.register(name="t", every_ms=HOUR, hold=True)
    c.advance(ms=HOUR)
    check(dev, f"sh -c 'seq 9999 >&2; echo x{'é' * 90} >&2; exit 1'")
    has(c.show(timer="t"), unmet_note="x" + "é" * 49)


@pytest.mark.parametrize("condition, code", [("sh -c 'exit 2'", 2), ("/no/gauge", 127), ("sh -c 'kill -9 $$'", 137)])
def test_any_other_result_is_a_failure_and_the_retry_asks_again(dev, c, condition, code):
    c.register(name="t", every_ms=HOUR, hold=True)
    c.advance(ms=HOUR)
    assert check(dev, condition, status=code).stdout == ""
    has(c.show(timer="t"), state="retrying", failed=1)
    c.advance(ms=MIN)
    assert check(dev, "false").stdout == ""
    has(c.show(timer="t"), state="waiting", failed=1, unmet=1)


def test_a_trigger_skips_the_condition(dev, c):
    c.register(name="t", every_ms=HOUR, hold=True)
    c.trigger(timer="t")
    assert check(dev, "false").stdout == "0\n"


def test_an_unmet_window_switches_nothing_and_is_done(dev):
    start(dev, "2027-01-04 05:30", "05:30", until="+1h", hold=True)
    assert run(dev, "--once", "--condition", "false").wait() == 0 and pin(dev) == []
    has(boot(dev, "2027-01-04 05:31", MIN).show(timer="t"), state="waiting", unmet=1, due_in_ms=DAY - MIN)


def test_nothing_starts_if_the_window_closes_during_the_condition(dev):
    c = start(dev, "2027-01-04 05:30", "05:30", until="+1h", hold=True)
    runner = run(dev, "--once", "--condition", "sh -c 'echo asked; until [ -e go ]; do sleep 0.02; done'")
    assert runner.stdout.readline() == "asked\n"
    c.advance(ms=HOUR)
    (dev.dir / "go").touch()
    assert runner.wait() == 1 and pin(dev) == [] and c.show(timer="t")["fires"] == 0


def test_what_an_ack_may_say_of_an_unmet_fire(dev, c):
    for name, timing in ("t", dict(every_ms=HOUR)), ("once", dict(after_ms=HOUR)):
        c.register(name=name, **timing)
        c.serve(timer=name)
    c.advance(ms=HOUR)
    for params in dict(ok=True), dict(give_up=True), dict(note="a\nb"), dict(note="x" * 101), dict(timer="once"):
        c.refused("bad_params", "ack", **{"timer": "t", "unmet": True, **params})
    c.refused("bad_params", "ack", timer="t", note="why")
    c.refused("bad_params", "cleanup", name="t")


def test_the_history_shows_an_unclean_ending_that_no_ack_reported(dev, c):
    c.cleanup(name="t", unclean=True)
    assert events(dev) == ["unclean"]


@pytest.mark.parametrize("command", [["run"], ["job", "add"]])
@pytest.mark.parametrize("words, advice", [
    ([*WINDOW, "--on", "true"], "--on needs --off"),
    ([*WINDOW, "--off", "true"], "Give --on, or a command"),
    (["--at", "05:30", "--on", "true", "--off", "false"], "--until +20min"),
    (["--every", "1h", "--off", "true", "--", "true"], "--until +20min"),
    ([*WINDOW, "--every", "1min", "--on", "true", "--off", "false"], "no --every"),
    (["--after", "1h", "--condition", "true", "--", "true"], "Give --every or --at"),
    ([*WINDOW, "--on", "a | b", "--off", "true"], "sh -c"),
    ([*WINDOW, "--on", "true", "--off", ""], "--off")])
def test_a_bad_combination_is_refused_with_the_one_that_works(dev, c, command, words, advice):
    assert advice in dev.ctl(*command, "t", *words, status=2) and c.list()["timers"] == []


def test_off_is_refused_for_a_timer_that_exists_and_has_no_windows(dev, c):
    c.register(name="t", every_ms=HOUR)
    assert "--until" in dev.ctl("run", "t", "--on", "true", "--off", "false", status=2)


def test_status_warns_if_the_runner_and_its_supervisor_are_both_killed(dev):
    c, runner = switch_on(dev)
    supervisor = children(runner.pid)[0]
    runner.send_signal(signal.SIGSTOP)
    os.kill(supervisor, signal.SIGKILL)
    runner.kill()
    until(lambda: warns(dev))
    assert pin(dev) == ["off", "on"] and "was killed before" in dev.ctl("history", "--json")
    run(dev)
    until(lambda: not warns(dev))


@pytest.mark.unsanitized
def test_a_condition_that_floods_fails_and_harms_nothing(dev, c):
    c.register(name="t", every_ms=HOUR, hold=True)
    c.advance(ms=HOUR)
    # A file in memory would meet this limit, and its writer would die at once.
    result = dev.run("prlimit", "--fsize=1000000", "--data=30000000", "noshctl", "run", "t", "--once", "--condition",
                     "sh -c 'yes no sensor >&2'", "--", "true", status=137)
    assert len(result.stderr) < 100000 and "timed out after 30s" in result.stderr
    assert "status 137: no" in dev.ctl("report")


def test_a_runner_that_is_stopped_during_its_condition_says_so(dev):
    start(dev, "2027-01-04 05:30", "05:30", until="+1h", hold=True)
    runner = dev.spawn("noshctl", "run", "t", "--condition", "sh -c 'touch asked; sleep 1h'", "--", "true",
                       stderr=subprocess.PIPE)
    until((dev.dir / "asked").exists)
    runner.terminate()
    said = runner.stderr.read() + " ".join(dev.ctl("report").split())
    assert said.count("the runner was stopped") == 2 and "timed out" not in said


@pytest.mark.parametrize("step", ["on", "off"])
def test_a_reason_on_standard_output_is_kept_too(dev, step):
    c = start(dev, "2027-01-04 05:30", "05:30", until="+1h", hold=True)
    runner = run(dev, **{step: "sh -c 'echo Unknown GPIO 99; exit 1'"})
    until(lambda: c.show(timer="t")["failed"] or warns(dev))
    assert ": Unknown GPIO 99" in " ".join(dev.ctl("report").split())
    assert runner.stdout.readline() == "Unknown GPIO 99\n"


@pytest.mark.parametrize("version, options, is_refused", [
    ("2.2.1", "-c 0", True), ("2.2.1", "-t 100ms -c 0", True), ("2.2.1", "-t0 -c 0", False), ("2.2.1", "-lt 0", False),
    ("2.2.1", "--toggle=1s,0s", False), ("2.2.1", "--toggle 0", False), ("1.6.3", "0", False)])
def test_a_gpioset_that_would_never_exit_is_refused(dev, version, options, is_refused):
    (dev.dir / "gpioset").write_text(f"#!/bin/sh\necho 'gpioset (libgpiod) v{version}'\n")
    (dev.dir / "gpioset").chmod(0o755)
    start(dev, "2027-01-04 04:00", "05:30", until="+1h", hold=True)
    off = f"{dev.dir}/gpioset {options} 23=0"
    said = dev.ctl("run", "t", "--once", "--on=true", f"--off={off}", status=2 if is_refused else 0)
    assert (f"gpioset -t0 {options} 23=0" in said) == is_refused
    if is_refused:
        assert "-t0" in dev.ctl("job", "add", "t", *WINDOW, "--on=true", f"--off={off}", status=1)


def share_a_pump(dev, *words, **options):
    c, runner = switch_on(dev, *words, **options)
    c.register(name="u", at="04:00", until="+1min", hold=True)
    return c, runner


@pytest.mark.parametrize("command", [[], ["--", "sleep", "1h"]])
def test_a_run_switches_on_again_after_the_off_of_another(dev, command):
    c, _ = share_a_pump(dev, *command)
    run(dev, name="u")
    until(lambda: pin(dev) == ["off", "on", "off", "on"])
    c.advance(ms=HOUR)
    dev.until_timer("t", fires=1, failed=0)
    assert pin(dev) == ["off", "on", "off", "on", "off"]


def test_a_repeat_of_on_that_fails_fails_the_run(dev):
    c, _ = share_a_pump(dev, on="sh -c 'echo on >>pin; ! ls jammed 2>/dev/null'")
    until(lambda: not children(children(dev.children[0].pid)[0]))
    (dev.dir / "jammed").touch()
    c.cleanup(name="u", off_failed=True)
    dev.until_timer("t", failed=1)
    assert pin(dev) == ["off", "on", "on", "off"] and "status 1: jammed" in dev.ctl("report")


def test_a_repeat_of_on_does_not_outlast_the_closing(dev):
    c, _ = share_a_pump(dev, on="sh -c 'if [ -e slow ]; then echo $$ >repeat; sleep 1h; fi; echo on >>pin'")
    (dev.dir / "slow").touch()
    c.cleanup(name="u", off_failed=False)
    pid = until(lambda: (dev.dir / "repeat").exists() and (dev.dir / "repeat").read_text().strip())
    c.advance(ms=HOUR)
    dev.until_timer("t", fires=1, failed=0)
    assert pin(dev) == ["off", "on", "off"] and is_gone(pid)
