"""What noshctl prints, and how it exits."""

import json
import os
import pty
import re
import subprocess

import pytest
from harness import BUILD, DAY, HOUR, SEC, has, needs_root, request, until


def test_each_command_says_what_it_has_done(dev, c):
    assert "There are no timers" in dev.ctl("list")
    assert dev.ctl("register", "heat", "--every", "5s") == "Registered heat: every 5s, next in 5s.\n"
    dev.ctl("register", "crop", "--after=4h 12min", "--hold")
    dev.ctl("register", "x" * 64, "--every", "99y 364d")
    assert dev.ctl("advance", "1", "--off") == "Advanced by 1s, with the power off.\n"
    assert dev.ctl("register", "heat", "--every", "5s").startswith("Updated heat")
    assert dev.ctl("pause", "3").endswith("paused.\n")
    assert dev.ctl("list").splitlines() == [
        "NAME                        SCHEDULE         NEXT          STATE          FIRES",
        "heat                        every 5s         in 4s         waiting            0",
        "crop                        after 4h 12min   in 4h 11min   waiting            0",
        "x" * 64,
        "                            every 99y 364d   -             paused             0",
        "",
        "3 timers listed.",
    ]
    assert dev.ctl("list", "z*") == "No timer matches 'z*'.\n"
    assert dev.ctl("resume", "3").startswith("Resumed")
    assert dev.ctl("trigger", "crop").endswith("due, waiting for a handler.\n")
    assert dev.ctl("trigger", "heat", "--wait") == "Triggered heat, and its run has succeeded.\n"
    assert "no timer named 'none'" in dev.ctl("cancel", "heat", "none", "crop", status=4)
    assert c.names() == ["x" * 64]


def test_status_is_the_default_command_and_fits_80_columns(dev, c):
    c.register(name="t", every_ms=HOUR)
    c.advance(ms=HOUR + 1)
    c.advance(ms=500 * DAY, off=True)
    text = dev.ctl()
    assert text == dev.ctl("status") and max(map(len, text.splitlines())) <= 80
    for line in ("     Timers: 1 of 4096", "  Power-off: 500d, measured by the RTC; 400d credited (clamped)",
                 "      Fires: 2 (9599 skipped, 0 dropped, 0 failed)", "   Lateness: 1000us median"):
        assert f"\n{line}" in text
    assert text.count("Warning:") == 1 and "'sudo hwclock --show'" in text


def test_options_reach_the_timer(dev, c):
    words = ["--every", "1h", "--payload", '{"a":"\\u001b[2J\\u009b"}', "--hold", "--max-gap", "0",
             "--deadline", "2s", "--accuracy", "1s", "--log", "no"]
    timer = json.loads(dev.ctl("--json", "register", "t", *words))
    has(timer, every_ms=HOUR, payload={"a": "\x1b[2J\x9b"}, hold=True, max_gap_ms=0,
        deadline_ms=2 * SEC, accuracy_ms=SEC, log=False, created=True)
    assert json.loads(dev.ctl("show", "t", "--json")) == c.show(timer="t")
    shown = dev.ctl("show", "t")
    for text in ("Max gap: 0s", "Deadline: 2s", "Log: nothing", 'Payload: {"a":"\\u001b[2J\\u009b"}'):
        assert text in shown
    has(json.loads(dev.ctl("register", "--log", "on", "--after", "1", "--json")), name="on", log=True)


@pytest.mark.parametrize("option", ["wake", "hold", "log"])
@pytest.mark.parametrize("word, value", [("yes", True), ("no", False)])
def test_a_yes_or_no_may_follow_its_option_after_a_space(dev, option, word, value):
    dev.start()
    timer = json.loads(dev.ctl("register", "t", f"--{option}", word, "--every", "1h", "--json"))
    assert timer[option] is value


def test_list_as_json_has_every_page(dev, c):
    assert dev.ctl("list", "--json") == "[]\n"
    c.many(request("register", name=f"t{i}", after_ms=DAY) for i in range(250))
    [line] = dev.ctl("list", "--json").splitlines()
    assert [timer["id"] for timer in json.loads(line)] == list(range(1, 251))
    assert dev.ctl("list").endswith("250 timers listed.\n")


def watch_three_events(dev, c, *words):
    watcher = dev.spawn("noshctl", "watch", "a*", *words, stderr=subprocess.PIPE)
    until(lambda: dev.ctl("publish", "a", '"\\u0007"') == "Published a to 1 watcher.\n")
    c.register(name="a1", every_ms=SEC, payload=[1])
    c.register(name="a2", every_ms=SEC, deadline_ms=1)
    c.register(name="b", every_ms=SEC)
    c.advance(ms=2500, off=True)
    return watcher


def test_watch_prints_a_line_for_each_event(dev, c):
    watcher = watch_three_events(dev, c, "--count", "3")
    assert [line[9:] for line in watcher.communicate()[0].splitlines()] == [
        'message a  "\\u0007"', "fire    a1  dt 2.5s, catch-up, 1 slot skipped  [1]",
        "expired a2  500ms late",
    ]
    assert watcher.returncode == 0


def test_watch_as_json_until_the_daemon_stops(dev, c):
    watcher = watch_three_events(dev, c, "--json")
    dev.stop()
    output, error = watcher.communicate()
    _, fire, _ = map(json.loads, output.splitlines())
    has(fire, event="fire", name="a1", dt_ms=2500, payload=[1])
    assert watcher.returncode == 3 and "closed the connection" in error


@pytest.mark.parametrize("words, message", [
    ("lsit", "Did you mean 'list'?"),
    ("frobnicate", "--help"),
    ("job", "job add"),
    ("list --evry 5", "Did you mean --every?"),
    ("list --every 5", "does not go with 'list'"),
    ("list --json=1", "takes no value"),
    ("show", "Usage: noshctl show TIMER"),
    ("show a/b", "may hold only"),
    ("register t", "--every DURATION"),
    ("register t --every", "needs a value"),
    ("register t --every 0", "more than 0"),
    ("register t --every 1h 30min", "Quote a duration"),
    ("register t --every 1 --payload hello", "not JSON"),
    ("register t --every 1 --log=maybe", "yes or no"),
    ("watch --count many", "whole number"),
    ("publish t {", "not JSON"),
    ("advance soon", "needs a number"),
    ("run t --every 1 echo", "-- COMMAND"),
    ("run t --failure-status 1 -- true", "--once"),
    ("\x1b[2J", "\\u001b[2J"),
])
def test_a_usage_error_names_the_mistake_and_exits_with_2(dev, words, message):
    assert message in dev.ctl(*words.split(), status=2)


def test_the_daemons_refusal_is_passed_on(dev, c):
    c.register(name="t", after_ms=DAY)
    assert "already exists" in dev.ctl("register", "t", "--every", "1", status=1)
    for size in (600, 9000):
        assert "512" in dev.ctl("publish", "t", json.dumps("x" * size), status=1)
    assert "No space left" in dev.run("sh", "-c", "noshctl list >/dev/full", status=1).stderr


def test_an_unreachable_daemon_gives_the_fix_and_status_3(dev, c):
    assert "systemctl start nosh-sched" in dev.ctl("list", "--socket", dev.dir / "none", status=3)
    dev.env["NOSH_SCHED_SOCKET"] = str(dev.dir / "none")
    assert "Timers" in dev.ctl("--socket", dev.socket)


@needs_root
def test_a_user_who_is_not_in_the_group(dev, c):
    dev.socket.chmod(0)
    error = dev.run("setpriv", "--bounding-set=-all", "noshctl", status=3).stderr
    assert "usermod -aG nosh" in error


def test_the_help_fits_one_screen(dev):
    text = dev.ctl("--help")
    assert text == dev.ctl("help") and max(map(len, text.splitlines())) <= 80
    assert len(text.splitlines()) < 24
    for command in re.findall(r"^  ((?:job )?[a-z]+)", text, re.M):
        own = dev.ctl(*command.split(), "--help")
        assert f"Example:\n  noshctl {command}" in own and max(map(len, own.splitlines())) <= 80
    assert "--uid" in dev.ctl("job", "add", "-h") and "--uid" not in dev.ctl("help", "list")
    assert dev.ctl("--version").split()[1] == dev.run(BUILD / "nosh-sched", "--version").stdout.split()[1]


@pytest.mark.parametrize("no_color, coloured", [("", True), ("1", False)])
def test_colour_only_on_a_terminal(dev, c, no_color, coloured):
    c.register(name="t", after_ms=DAY)
    dev.env.update(TERM="xterm", NO_COLOR=no_color)
    assert "\x1b" not in dev.ctl("list")
    master, terminal = pty.openpty()
    dev.spawn("noshctl", "list", stdout=terminal).wait()
    assert (b"\x1b[" in os.read(master, 4096)) == coloured
    os.close(master)
    os.close(terminal)
