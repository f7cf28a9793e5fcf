"""Boards as people have them: alarm programs, coarse alarms, two RTCs. tests/vm has the whole cycles."""

import json
import os
import pty
import time

import pytest
from harness import BUILD, DAY, HOUR, MIN, ROOT, SEC, has, needs_root, until
from system import System, needs_mounts
from waking import NOW, about, alarm, calls, hook

WITTY = ROOT / "client/examples/wittypi4-alarm"


def program(dev, body='echo "$*" >>"${0%/*}/told"'):
    path = dev.dir / "alarm"
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return f"--alarm-program={path}"


def told(dev):
    return (dev.dir / "told").read_text().split() if (dev.dir / "told").exists() else []


def sleeping(dev, *words):
    return dev.spawn("noshctl", "sleep", *words).stdout


def test_a_program_is_used_beside_any_rtc(dev, rtc):
    dev.start("WakeEarlySec=10min").register(name="t", every_ms=HOUR, wake=True)
    assert "the program" in dev.ctl("wake", "--arm", "--board-only", program(dev)) and alarm(rtc) < 0
    assert json.loads(dev.ctl("wake", "--arm", "--noted", "--json", program(dev)))["alarm_program"].endswith("/alarm")
    assert about(alarm(rtc), 3000) and about(int(told(dev)[3]), 3000)
    dev.ctl("wake", "--disarm", program(dev))
    assert told(dev)[::2] == ["set", "set", "clear"]


@pytest.mark.parametrize("body, words", [("echo no board >&2; exit 1", "no board"), ("sleep 1h", "within 10s")])
def test_a_program_that_fails_or_hangs(dev, rtc, body, words):
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    assert words in dev.ctl("wake", "--arm", program(dev, body), status=1) and about(alarm(rtc), 3540)


@needs_root
@pytest.mark.parametrize("fault", ["mode", "owner", "directory", "link"])
def test_a_program_that_others_could_change_is_not_run(dev, rtc, fault):
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    option, path = program(dev), dev.dir / "alarm"
    if fault == "link":
        (dev.dir / "theirs").mkdir()
        os.chown(dev.dir / "theirs", 1000, 1000)
        path.symlink_to(path.rename(dev.dir / "theirs/alarm"))
    else:
        {"mode": lambda: path.chmod(0o775), "owner": lambda: os.chown(path, 1000, 0),
         "directory": lambda: dev.dir.chmod(0o777)}[fault]()
    assert "has to be root's" in dev.ctl("wake", "--arm", option, status=1) and not list(dev.dir.rglob("told"))


@pytest.fixture
def board(dev):
    """A Witty Pi whose registers are files, behind stand-ins for i2c-tools."""
    registers = dev.dir / "registers"
    registers.mkdir()
    for name, body in dict(i2cget="cat $4", i2cset="echo $5 >$4; echo $4 >>order; echo 0x00 >9").items():
        (registers / name).write_text(f"#!/bin/sh\ncd {registers}; {body}\n")
        (registers / name).chmod(0o755)
    for number, value in enumerate(["0xd0", "0x59", "0x23", "0x28", "0x02", "0x02", "0x28"], 58):
        (registers / str(number)).write_text(value)
    (registers / "9").write_text("0x00")  # 1 once an alarm has rung, until one is written
    dev.env.update(PATH=f"{registers}:{dev.env['PATH']}", TZ="Asia/Tokyo")
    return registers


def test_the_witty_pi_program(dev, board):
    def ring():
        return [(board / str(number)).read_text().strip() for number in range(27, 31)]

    assert dev.run(WITTY, "now").stdout == "1835362790\n"  # 2028-02-28 23:59:50 in Tokyo
    dev.run(WITTY, "set", str(86400 + 3600 * 8 + 19))
    assert ring() == ["0x09", "0x00", "0x08", "0x01"] and (board / "order").read_text().split()[-1] == "30"
    dev.run(WITTY, "clear")
    assert ring() == ["0x00"] * 4
    assert "28 days" in dev.run(WITTY, "set", str(28 * 86400), status=1).stderr
    (board / "60").write_text("0xff")
    assert dev.run(WITTY, "now", status=1).stdout == ""
    (board / "60").unlink()
    assert "does not answer" in dev.run(WITTY, "set", "60", status=1).stderr and ring() == ["0x00"] * 4


@pytest.mark.parametrize("note, words", [("ok", None), ("unset", "before 2025"), ("silent", "did not answer")])
def test_what_status_says_of_a_boards_clock(dev, note, words):
    dev.rtc, dev.date = "none", f"@{NOW}"
    dev.start().register(name="t", every_ms=DAY)
    (dev.dir / "board").write_text(note)
    dev.date = f"@{NOW + 3600}"
    status = dev.power_cut(HOUR).status()
    assert status["gap"]["applied_ms"] == HOUR
    assert words in status["warnings"][0] if words else status["warnings"] == []


@pytest.mark.parametrize("due_in, ahead", [(HOUR, 3500), (90 * SEC, 80)])
def test_an_alarm_with_no_seconds_is_set_to_a_whole_minute(dev, rtc, due_in, ahead):
    """NOW is 40 s into a minute."""
    dev.start().register(name="t", every_ms=due_in, wake=True)
    rtc.write("minutes", 1)
    dev.env["LD_PRELOAD"] = str(BUILD / "tests/chip.so")
    dev.ctl("wake", "--arm")
    assert (alarm(rtc) + NOW) % 60 == 0 and about(alarm(rtc), ahead) and alarm(rtc) >= 60


def test_a_date_that_stood_still_is_noticed(dev, rtc):
    c = dev.start()
    c.register(name="t", at="06:00", wake=True)
    rtc.set(NOW + 12 * 3600)
    c = dev.power_cut(0)
    assert "stood still" in dev.ctl("sleep", "--max-wait=0", status=1) and calls(dev) == ""
    c.register(name="t", every_ms=DAY, wake=True, replace=True)
    assert "Powering off" in dev.ctl("sleep", "--max-wait=0")
    c.register(name="t", at="06:00", wake=True, replace=True)
    c.set_date(unix_ms=NOW * SEC + 12 * HOUR)
    assert "Powering off" in dev.ctl("sleep", "--max-wait=0")


def test_windows_stay_shut_over_a_further_reboot_and_root_is_asked_to_set_the_clock(dev, rtc):
    note = dev.dir / "wake/set-clock"
    dev.start().register(name="lamp", at="daily", until="+1d", hold=True)
    assert not note.exists()
    for seconds in 7 * 3600, 7 * 3600 + 20:
        rtc.set(NOW + seconds)
        dev.date = f"@{NOW + seconds % 3600}"
        c = dev.power_cut(0)
        c.serve(timer="lamp")
        assert c.events() == [] and note.read_text() == str(rtc.dir)
    c.set_date(unix_ms=(NOW + seconds) * SEC)
    assert c.events()[-1]["event"] == "fire" and not note.exists()


@pytest.mark.parametrize("how", ["cancel", "pause"])
def test_the_last_wake_timer_takes_its_alarm_with_it(dev, rtc, how):
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    hook(dev, "poweroff")
    dev.c.call(how, timer="t")
    dev.restart()
    hook(dev, "pre", "suspend")
    assert about(alarm(rtc), 3540)
    hook(dev, "poweroff")
    assert alarm(rtc) == -NOW


@pytest.mark.parametrize("name, same", [("rpi-rtc soc@107c000000:rpi_rtc", True), ("rpi-rtc soc@1:other", False)])
def test_a_kernel_that_renames_the_chip(dev, name, same):
    dev.add_chip(0, "rpi-rtc soc:rpi_rtc").set(NOW)
    dev.start().register(name="t", every_ms=DAY)
    dev.add_chip(0, name).set(NOW + 3600)
    assert (dev.power_cut(0).status()["gap"]["source"] == "rtc") == same


def test_after_three_short_sleeps_it_tries_once_an_hour(dev, rtc):
    def cycle(off_sec):
        assert "Powering off" in dev.ctl("sleep", "--max-wait=0")
        rtc.set(int((rtc.dir / "since_epoch").read_text()) + off_sec)
        return dev.power_cut(0).status()["short_sleeps"]

    dev.start().register(name="t", every_ms=DAY, wake=True)
    assert [cycle(off_sec) for off_sec in (20, 20, 60, 20, 20, 59)] == [1, 2, 0, 1, 2, 3]
    output = sleeping(dev, "--max-wait=0")
    assert "an hour to pass, since the last 3" in output.readline() and "once an hour" in dev.c.status()["warnings"][-1]
    dev.c.advance(ms=HOUR)
    assert "Powering off" in output.readline()


@pytest.mark.parametrize("early, off, waits", [
    ("0", HOUR - 90 * SEC, False), ("59s", HOUR + 90 * SEC, False), ("0", HOUR + 91 * SEC, True), ("1min", HOUR, True),
])
def test_only_a_boot_for_a_timer_skips_the_minute_for_a_login(dev, rtc, early, off, waits):
    dev.start(f"WakeEarlySec={early}").register(name="t", every_ms=HOUR, wake=True)
    rtc.set(NOW + off // SEC)
    dev.power_cut(0)
    assert ("in which to log in" in sleeping(dev, "--at-boot").readline()) == waits


def test_wake_early_sets_the_alarm_and_what_is_worth_sleeping_for(dev, rtc):
    dev.start("WakeEarlySec=0").register(name="t", every_ms=119 * SEC, wake=True)
    assert "due within 2min." in sleeping(dev).readline()
    dev.c.register(name="t", every_ms=HOUR, wake=True)
    dev.ctl("sleep", "--max-wait=0")
    assert 3540 < alarm(rtc) <= 3600


def test_the_wait_starts_again_after_a_window_so_the_next_zone_is_not_put_off(dev, rtc):
    c = dev.start()
    c.register(name="first", at=f"@{NOW + 1}", until="+20min", wake=True)
    c.register(name="second", at=f"@{NOW + 1201}", until="+20min", wake=True, hold=True)
    c.serve(timer="first")
    c.advance(ms=1000)
    output = sleeping(dev, "--max-wait=5s")
    assert "first, which is running" in output.readline()
    time.sleep(5)
    c.advance(ms=20 * MIN)
    c.ack(timer="first")
    assert "second, which is due" in output.readline()


def test_sleep_waits_for_a_window_whatever_max_wait_says(dev, rtc):
    c = dev.start()
    c.register(name="t", at=f"*:{NOW // 60 % 60} UTC", until="+20min", wake=True)
    c.serve(timer="t")
    c.trigger(timer="t")
    has(c.event(), continuous=True)
    output = sleeping(dev, "--max-wait=0")
    assert "t, which is running" in output.readline()
    c.advance(ms=21 * MIN)
    c.ack(timer="t")
    until(lambda: "poweroff" in calls(dev))


def test_the_witty_pi_keeps_a_good_alarm_and_outlasts_a_busy_moment(dev, board):
    (board / "i2cset").write_text(f"#!/bin/sh\ncd {board}; ! mkdir busy-$4 && echo $5 >$4 && echo $4 >>order\n")
    dev.run(WITTY, "set", "3618")
    written = (board / "order").read_text()
    dev.run(WITTY, "set", "3615")
    assert (board / "order").read_text() == written and (board / "27").read_text() == "0x08\n"
    dev.run(WITTY, "set", "3630")
    assert (board / "27").read_text() == "0x20\n"


def test_an_alarm_that_has_rung_is_written_again(dev, board):
    dev.run(WITTY, "set", "3618")
    (board / "9").write_text("0x01")
    dev.run(WITTY, "set", "3618")
    assert (board / "9").read_text() == "0x00\n" and (board / "27").read_text() == "0x08\n"


@pytest.mark.parametrize("register, garbage", [(58, "0xff"), (58, "0x6a"), (59, "0x5a"), (60, "0x24"), (61, "0x00")])
@pytest.mark.parametrize("n_reads", [1, 2])
def test_a_garbled_reading_is_repeated(dev, board, register, garbage, n_reads):
    (board / "i2cget").write_text(f"""#!/bin/sh
        cd {board}; [ $4 != {register} ] || echo >>reads
        if [ $4 = {register} ] && [ $(wc -l <reads) -le {n_reads} ]; then echo {garbage}; else cat $4; fi""")
    assert dev.run(WITTY, "now").stdout == "1835362790\n"


@needs_mounts
def test_the_witty_pis_check(dev, board):
    def findings():
        return system.run(WITTY, "check").stdout.splitlines()

    system, vendor = System(dev), dev.dir / "vendor"
    assert "does not answer" in findings()[0]
    vendor.mkdir()
    (vendor / "schedule.wpi").touch()
    (vendor / "daemon.sh").write_text("read -r line")
    (system.root / "etc/init.d").mkdir()
    (system.root / "etc/init.d/wittypi").write_text(f"    {vendor}/daemon.sh &\n")
    for register, value in {12: "0x07", 17: "0x00", 49: "0x80"}.items():
        (board / str(register)).write_text(value)
    causes = ["Default ON", "guaranteed wake is off", f"{vendor}/schedule.wpi", "daemon is not running"]
    assert all(cause in line for cause, line in zip(causes, findings(), strict=True))

    for line in findings()[:2]:
        dev.run(*line.split("'sudo ")[1].split("'")[0].split())
    for register in 17, 49:  # i2cset takes decimal numbers, and i2cget prints hexadecimal ones
        (board / str(register)).write_text(f"0x{int((board / str(register)).read_text()):02x}")
    (vendor / "schedule.wpi").unlink()
    dev.spawn("sh", vendor / "daemon.sh", stdin=-1)
    assert findings() == []
    (board / "12").write_text("0x06")
    assert ["revision 7" in line for line in findings()] == [True]

    (board / "12").write_text("0x07")
    for config, causes in {"#enable_uart=1": ["serial port is off"], "enable_uart=0": ["serial port is off"],
                           "enable_uart=1\r\ndtoverlay=w1-gpio\r": ["1-Wire is on GPIO 4"],
                           "enable_uart=1\ndtoverlay=w1-gpio-pullup,gpiopin=4": ["1-Wire is on GPIO 4"],
                           "enable_uart=1\ndtoverlay=w1-gpio,gpiopin=24\n#dtoverlay=w1-gpio": []}.items():
        system.card.with_name("config.txt").write_text(config + "\n")
        assert all(cause in line for cause, line in zip(causes, findings(), strict=True))


@pytest.mark.parametrize("seconds, second", [(9, "0x59"), (86400 + 8, "0x58"), (86400 + 9, "0x58"),
                                             (86400 + 10, "0x00")])
def test_a_witty_pis_alarm_is_never_in_the_last_second_of_a_month(dev, board, seconds, second):
    """Its clock reads 23:59:50 on 28 February of a leap year."""
    dev.run(WITTY, "set", str(seconds))
    assert (board / "27").read_text().strip() == second


@needs_mounts
@pytest.mark.parametrize("status, expected", [(0, ["Fix one.", "Fix \\u001btwo."]), (1, [])])
def test_the_lines_of_check_are_warnings(dev, rtc, status, expected):
    dev.start()
    system = System(dev)
    option = program(dev, f"[ $1 = check ] && printf 'Fix one.\\n\\nFix \\033two.\\n'; exit {status}")
    assert json.loads(dev.ctl("wake", "--json", option))["warnings"] == expected
    assert ("Fix one." in dev.ctl("wake", option)) == bool(expected)
    (system.root / "etc/nosh-sched/alarm").symlink_to(dev.dir / "alarm")
    assert [line for line in system.warnings("") if "Fix" in line] == expected


@pytest.fixture
def sleeper(dev, rtc):
    """A system with the sleep service enabled, no logind, and a wake timer."""
    dev.start().register(name="t", at=f"@{NOW + 3600}", wake=True)
    system = System(dev)
    (system.disk_units / "multi-user.target.wants").mkdir()
    (system.disk_units / "multi-user.target.wants/nosh-sched-sleep.service").symlink_to("/nowhere")
    (system.disk_units / "systemd-logind.service").symlink_to("/dev/null")
    return system


@needs_mounts
@pytest.mark.parametrize("name", ["nosh-stay-awake", "nosh-stay-awake.txt", "nosh-stay-awake.txt.txt"])
def test_the_file_that_keeps_it_awake_as_windows_names_it(dev, sleeper, name):
    sleeper.card.with_name(name).touch()
    output = sleeper.spawn("noshctl", "sleep", "--max-wait=0").stdout
    assert output.readline() == f"Waiting for /boot/firmware/{name} to be removed.\n"


@needs_mounts
def test_with_logind_masked_it_waits_for_a_login_and_then_sleeps(dev, sleeper):
    keyboard, terminal = pty.openpty()
    script = "exec 3<&0; setsid --ctty cat <&3 & until grep -qx cat /proc/$!/comm; do :; done; exec noshctl sleep"
    output = sleeper.spawn("unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "sh", "-c", script,
                           stdin=terminal).stdout
    assert "Waiting for the user of cat" in output.readline()
    os.write(keyboard, b"\x04")
    assert "Powering off" in output.readline()
    os.close(keyboard), os.close(terminal)


@needs_mounts
def test_status_says_why_the_sleep_service_refuses(dev, rtc, sleeper):
    assert sleeper.warnings("sleep service") == []
    rtc.write("since_epoch", "garbage")
    assert "time cannot be read" in sleeper.run("unshare", "--pid", "--fork", "--mount-proc", "noshctl", "sleep",
                                                status=1).stderr
    rtc.set(NOW)
    assert "time cannot be read" in sleeper.warnings("sleep service")[0]
    dev.c.advance(ms=HOUR)
    assert "no timer wakes it" in sleeper.warnings("sleep service")[0]
    (sleeper.disk_units / "multi-user.target.wants/nosh-sched-sleep.service").unlink()
    assert sleeper.warnings("sleep service") == []
