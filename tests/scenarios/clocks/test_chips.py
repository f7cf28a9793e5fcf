"""Clock chips that tick in real time, and several RTCs at once. tests/boots lives through far more boots."""

import errno
import socket
import time

import pytest
from harness import DAY, HOUR, MIN, PATIENCE, SEC, has, request, until

DS3231, PI_5 = "rtc-ds1307 1-0068", "rpi-rtc soc:rpi_rtc"


@pytest.fixture
def chip(dev):
    dev.simulate = False
    return dev.add_chip(0, DS3231).tick()


def settled(client):
    return until(lambda: (status := client.status())["gap"]["state"] != "pending" and status)


def reboot(dev, chip, off_ms, clean=False):
    (dev.stop if clean else dev.kill)()
    dev.new_boot_id()
    chip.tick(off_ms)
    return dev.start()


def assert_age(client, since, off_ms):
    """`since` is from before the timer was registered. A tick can be blurred by a noisy machine."""
    assert off_ms - SEC <= client.show(timer="t")["age_ms"] <= off_ms + (time.monotonic() - since + 1) * SEC


def test_one_noisy_reading_at_start(dev, chip):
    since = time.monotonic()
    dev.start().register(name="t", after_ms=DAY)
    chip.write("noise", 131_072)
    c = reboot(dev, chip, 10 * MIN)
    status = settled(c)
    has(status, rtc="ok", rtc_name=DS3231, rtc_path=str(chip.dir), rtc_fault=None, synchronized=False)
    has(status["gap"], state="measured", source="rtc")
    assert not (chip.dir / "noise").exists()
    assert_age(c, since, 10 * MIN)
    assert f"Chip: {DS3231}, at {chip.dir}\n" in dev.ctl()


@pytest.mark.parametrize("clean", [False, True])
def test_one_noisy_reading_while_running_or_at_shutdown(dev, chip, clean):
    since = time.monotonic()
    dev.start("" if clean else "SaveIntervalSec=20ms").register(name="t", after_ms=DAY)
    chip.write("noise", -131_072)
    if not clean:
        until(lambda: not (chip.dir / "noise").exists())
        dev.c.register(name="saved", after_ms=DAY)
    c = reboot(dev, chip, HOUR, clean)
    settled(c)
    assert_age(c, since, HOUR)


def test_a_chip_that_is_set_just_before_shutdown(dev, chip):
    since = time.monotonic()
    dev.start().register(name="t", after_ms=DAY)
    chip.tick(3 * DAY)
    c = reboot(dev, chip, HOUR, clean=True)
    settled(c)
    assert_age(c, since, HOUR)


def test_a_stopped_chip_and_all_that_waits_for_its_tick(dev, chip):
    since = time.monotonic()
    dev.start("SaveIntervalSec=200ms").register(name="t", every_ms=1, log=False)
    dev.kill()
    dev.new_boot_id()
    chip.stop()
    dev.daemon_env["NOTIFY_SOCKET"] = str(dev.dir / "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(dev.daemon_env["NOTIFY_SOCKET"])
        manager.settimeout(PATIENCE)
        c, other = dev.start(), dev.connect()
        c.write(request("register", name="new", every_ms=DAY), request("status"))
        other.write(request("show", timer="t"), request("list"), request("status"))
        shown, listed, status = other.result(), other.result(), other.result()
        if status["gap"]["state"] == "pending":  # unless this test was held up for 3 s
            assert status["counters"]["fires"] == 0 and shown["name"] == "t" and len(listed["timers"]) == 1
        until(lambda: manager.recv(4096) == b"READY=1")
        assert other.status()["gap"]["state"] != "pending"
    assert c.result()["created"]
    status = c.result()
    has(status, rtc="invalid", rtc_fault="stopped")
    assert status["gap"]["open"] and "has stopped" in status["warnings"][0] and "RTC: invalid, stopped" in dev.ctl()

    chip.tick(HOUR)
    until(lambda: c.status()["gap"]["state"] == "measured")
    assert_age(c, since, HOUR)


def test_an_overdue_timer_fires_once(dev, chip):
    dev.start().register(name="t", every_ms=300, log=True)
    dev.stop()
    dev.new_boot_id()
    chip.tick(HOUR)
    c = dev.start()
    settled(c)
    assert "catch-up" in until(lambda: [line for line in dev.log().splitlines() if "fire" in line])[0]


def test_a_chip_that_agrees_is_read_once_a_save(dev, chip):
    c = dev.start("SaveIntervalSec=20ms")
    c.register(name="t", every_ms=DAY)
    chip.tick(700)
    saves = c.status()["store"]["saves"]
    chip.write("reads", "")
    until(lambda: (chip.dir / "reads").stat().st_size >= 60)
    assert c.status()["counters"]["wakeups"] >= 50 and c.status()["store"]["saves"] > saves
    assert c.status()["uptime_ms"] >= 50 * 20


def test_a_loose_wire_is_not_blamed_on_the_cell(dev, chip):
    chip.write("error", errno.EREMOTEIO)
    status = settled(dev.start())
    has(status, rtc="invalid", rtc_fault="unreadable")
    [warning] = status["warnings"]
    assert "Remote I/O error" in warning and "wiring" in warning and "cell" not in warning
    chip.write("error", errno.EINVAL)
    until(lambda: dev.c.status()["rtc_fault"] == "unset")


def test_of_two_rtcs_the_ds3231_is_preferred(dev):
    dev.add_chip(0, PI_5).set(12)
    c = dev.start()
    c.register(name="t", every_ms=DAY)
    ds3231 = dev.add_chip(1, DS3231).set(dev.rtc_seconds + 10)
    c.advance(ms=10 * SEC)
    has(c.status(), rtc="ok", rtc_name=DS3231)

    ds3231.remove()
    c = dev.power_cut(0)
    has(c.status(), rtc="absent", rtc_name=None)
    ds3231 = dev.add_chip(1, DS3231).set(dev.rtc_seconds + 10 + 3603)
    c.advance(ms=3 * SEC)
    has(c.status()["gap"], state="measured", applied_ms=HOUR)
    assert "cell" not in dev.log() and "hwclock" not in dev.log()

    ds3231.set(946_684_800)
    assert "'sudo hwclock --systohc --utc --rtc /dev/rtc1'" in dev.power_cut(0).status()["warnings"][0]


def test_the_anchors_chip_measures_under_any_number_and_then_the_best_takes_over(dev):
    dev.add_chip(0, PI_5).set(dev.rtc_seconds)
    dev.start().register(name="t", every_ms=DAY)
    dev.add_chip(10, PI_5).set(dev.rtc_seconds + 3600)
    dev.add_chip(0, "rtc_cmos 00:06").set(dev.rtc_seconds + 99_999)
    best = dev.add_chip(2, DS3231).set(dev.rtc_seconds + 777_777)
    status = dev.power_cut(0).status()
    assert status["gap"]["applied_ms"] == HOUR and status["rtc_name"] == DS3231
    best.set(dev.rtc_seconds + 777_777 + 60)
    assert dev.power_cut(0).status()["gap"]["applied_ms"] == MIN


def test_a_replaced_chip_measures_no_gap(dev):
    dev.date = "2030-01-01 00:00 UTC"
    dev.add_chip(0, DS3231).set(dev.rtc_seconds)
    dev.start().register(name="t", every_ms=DAY)
    other = dev.add_chip(0, "rtc-pcf8523 1-0068").set(dev.rtc_seconds + 20 * 86400)
    dev.date = "2030-01-01 01:00 UTC"
    c = dev.power_cut(0)
    c.advance(ms=10 * SEC)
    has(c.status()["gap"], state="estimated", source="clock", applied_ms=HOUR, open=False)
    assert "another has taken its place" in dev.log()

    other.set(dev.rtc_seconds + 20 * 86400 + 60)
    has(dev.power_cut(0).status()["gap"], state="measured", applied_ms=MIN)


def test_a_stand_in_has_no_name_and_one_fault(dev):
    dev.set_rtc(reads="garbage")
    has(dev.start().status(), rtc="invalid", rtc_fault="unset", rtc_name=None, rtc_path=str(dev.dir))


def test_none_is_not_waited_for_or_warned_of(dev, c):
    c.register(name="t", every_ms=DAY)
    dev.rtc = "none"
    status = dev.power_cut(HOUR).status()
    has(status, rtc="absent", rtc_path=None)
    assert status["gap"]["state"] != "pending" and not status["gap"]["open"] and "no RTC" not in dev.log()


def test_what_the_clamp_cut_off_is_gone_however_little(dev):
    dev.start("MaxGapSec=1h").register(name="t", every_ms=DAY)
    dev.power_cut(HOUR + SEC)
    assert dev.power_cut(0).show(timer="t")["age_ms"] == HOUR


def test_a_chip_on_a_stuck_bus_does_not_hide_the_tick_of_another(dev, chip):
    since = time.monotonic()
    dev.start().register(name="t", after_ms=DAY)
    dev.add_chip(1, "rtc-ds1307 2-0068").tick().write("delay", 900).write("error", errno.ETIMEDOUT)
    c = reboot(dev, chip, 10 * MIN)
    has(settled(c)["gap"], state="measured", source="rtc")
    assert_age(c, since, 10 * MIN)
