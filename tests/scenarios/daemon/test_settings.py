"""The daemon's flags and settings, and durations, as people write them."""

import itertools
import re
import signal

import pytest
from harness import BUILD, DAY, has, until

PLAIN = "# Größe\nMaxTimers=77\nMaxGapSec=1h 30min\nRTC=/my rtc\n"


def check(dev, content, status=0):
    dev.settings.write_bytes(content)
    return dev.run(BUILD / "nosh-sched", "--check-config", "--config", dev.settings, status=status)


@pytest.mark.parametrize("content", [
    PLAIN.replace("\n", "\r\n").encode(),
    PLAIN.replace("\n", "\r").encode(),
    *(PLAIN.encode(name) for name in ("utf-8-sig", "cp1252")),
    PLAIN.lower().encode(),
    PLAIN.replace("MaxTimers", "MAXTIMERS").encode(),
    PLAIN.replace("=", " \t=\u00a0").replace("\n", "  \n\n ").encode(),
    re.sub("=(.*)", r'="\1"', PLAIN).encode(),
    re.sub("=(.*)", r"='\1'# why", PLAIN).encode(),
    re.sub("=(.*)", "=\u201c\\1\u201d", PLAIN).encode(),
    PLAIN.replace("\n", " # a = b\n").encode(),
    PLAIN.replace("\n", "\t; why\n").encode(),
    ("[Daemon]\n" + PLAIN).encode(),
    PLAIN.strip().encode(),
], ids=itertools.count())
def test_the_same_settings_however_saved(dev, content):
    expected = check(dev, PLAIN.encode()).stdout
    assert {"MaxTimers=77", "MaxGapSec=1h 30min", "RTC=/my rtc"} < set(expected.splitlines())
    assert check(dev, content).stdout == expected


def test_a_mistyped_key_is_refused_with_the_nearest(dev):
    error = check(dev, b"\nMaxGap=1d\n", status=1).stderr
    assert error == f"{dev.settings}:2: Unknown key 'MaxGap'. The nearest is MaxGapSec.\n"
    assert dev.refuses_to_start() == error
    assert "not text" in check(dev, b"\x7fELF\0\0", status=1).stderr


def test_a_bad_flag_keeps_the_daemon_from_starting(dev):
    assert "/missing" in dev.refuses_to_start("--config", "/missing")
    assert "boot id" in dev.refuses_to_start("--boot-id", "/dev/null")
    assert "107 bytes" in dev.refuses_to_start("--socket", "/tmp/" + "x" * 200)
    assert "state directory" in dev.refuses_to_start("--state-dir", dev.settings)
    for flags in (["--nonsense"], ["list"], ["--rtc="]):
        assert "--help" in dev.run(BUILD / "nosh-sched", *flags, status=2).stderr
    assert re.fullmatch(r"nosh-sched \d+\.\d+\.\d+\n", dev.run(BUILD / "nosh-sched", "--version").stdout)


def test_a_reload_applies_what_can_change_while_it_runs(dev, c):
    def reload(settings, message):
        dev.settings.write_text(settings)
        dev.signal(signal.SIGHUP)
        until(lambda: message in dev.log())
        c.advance(ms=9 * DAY, off=True)
        has(c.status()["gap"], applied_ms=2 * DAY)

    reload("MaxGapSec=2d\nMaxTimers=5", "restart to change MaxTimers")
    has(c.status(), max_timers=4096)
    reload("MaxGapSec=3d\nMaxClients=many", "settings:2: MaxClients: 'many'")


SAME_AS_SYSTEMD = [
    "250ms", "90", "1.5h", "1h 30min", "1h30m", "2 h", "2hours", "48hr", "1y 12month", "55s500ms",
    "300ms20s 5day", "0", ".5s", "+5s", " 5 s ", "1w", "2weeks", "3months", "1year", "1000us",
    "2000usec", "3000µs", "4000μs", "5msec", "1second", "2sec", "1minute", "0.001", "007s",
    "0.25d", "100y",
]
BEYOND_SYSTEMD = {"2 Days": 2 * DAY, "5 mins": 300_000, "1H": 3_600_000, "1 hour and 1 sec": 3_601_000,
                  "1,5h": 5_400_000}
REFUSED = {"5M": "ambiguous", "1h 30": "ambiguous", "1,500s": "two readings", "1:30": "ambiguous",
           "100us": "finer than 1 ms", "1.0005": "finer than 1 ms", "infinity": "100 years",
           "101y": "100 years", "-5s": "negative", "5 parsecs": "unknown unit", "1e3": "unknown unit"}


def test_durations_are_read_as_systemd_reads_them(dev, c):
    def ours(text):
        dev.ctl("register", "t", "--replace", "--hold", "--after", text)
        return c.show(timer="t")["after_ms"]

    for text in SAME_AS_SYSTEMD:
        theirs = dev.run("systemd-analyze", "timespan", "--", text).stdout
        assert ours(text) * 1000 == int(re.search(r"s: (\d+)", theirs)[1]), text
    for text, ms in BEYOND_SYSTEMD.items():
        assert ours(text) == ms
    for text, reason in REFUSED.items():
        assert reason in dev.ctl("register", "t", "--after", text, status=2)
