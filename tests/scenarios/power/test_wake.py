"""Wake timers, `noshctl wake` and `noshctl sleep`."""

import errno
import json
import signal
import time

import pytest
from harness import BUILD, DAY, HOUR, MIN, SEC, has, until
from system import System, needs_mounts
from waking import NOW, about, alarm, calls, hook, wake


def test_the_first_wake_timer_that_is_not_paused(dev, rtc):
    c = dev.start()
    c.register(name="plain", every_ms=MIN)
    assert wake(c) is None and not (dev.dir / "wake").exists()
    c.register(name="far", after_ms=100 * DAY, wake=True)
    assert wake(c) == dict(name="far", in_ms=27 * DAY)
    c.register(name="near", at="*:00 UTC", wake=True)
    assert wake(c) == dict(name="near", in_ms=HOUR - NOW * SEC % HOUR) and "Wakes for: near" in dev.ctl()
    c.pause(timer="near")
    assert wake(dev.restart("MaxGapSec=1d")) == dict(name="far", in_ms=DAY - 5 * MIN)
    dev.c.register(name="far", after_ms=100 * DAY, wake=False)
    assert wake(dev.c) is None and not (dev.dir / "wake/next").exists()
    for option in (dict(max_gap_ms=DAY), dict(transient=True)):
        assert next(iter(option)) in dev.c.refused("bad_params", "register", name="t", every_ms=DAY, wake=True,
                                                   **option)


@pytest.mark.parametrize("kind, next_in_ms", [(dict(every_ms=DAY), DAY - 6 * MIN), (dict(after_ms=DAY), HOUR)])
def test_work_that_is_due_fails_or_hangs(c, kind, next_in_ms):
    c.register(name="t", wake=True, hold=True, **kind)
    c.advance(ms=DAY + 5 * MIN)
    assert wake(c)["in_ms"] == 0
    c.advance(ms=MIN)
    assert wake(c)["in_ms"] == next_in_ms
    c.serve(timer="t")
    c.one(event="fire")
    assert wake(c)["in_ms"] == next_in_ms
    c.ack(timer="t", ok=False)
    assert wake(c)["in_ms"] == SEC


def test_each_alarm_is_counted_from_its_own_rtc(dev, rtc):
    local = dev.add_chip(1, "rtc_cmos 00:06").set(NOW - 8 * 3600).write("wakealarm", "")
    unset = dev.add_chip(2, "rpi-rtc").set(12).write("wakealarm", 99)
    dev.add_chip(3, "without an alarm").set(NOW)
    dev.rtc = rtc.dir
    c = dev.start()
    dev.ctl("wake", "--arm")
    assert alarm(unset) == 99 - 12 and "Wake-up: none" in dev.ctl("wake")

    c.register(name="t", every_ms=10 * HOUR, wake=True)
    report = json.loads(dev.ctl("wake", "--arm", "--json"))
    assert report["wake"]["name"] == "t" and len(report["rtcs"]) == 3
    assert all(about(alarm(one), 10 * 3600 - 60) for one in (rtc, local, unset))
    c.register(name="t", every_ms=SEC, wake=True)
    assert "set to ring in 1min" in dev.ctl("wake", "--arm") and alarm(rtc) == 60


@pytest.mark.parametrize("end", ["stop", "kill", "hang"])
def test_the_hook_needs_no_daemon(dev, rtc, end):
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    dev.signal(signal.SIGSTOP) if end == "hang" else getattr(dev, end)()
    for words in (["reboot"], ["kexec"], ["post", "suspend"]):
        hook(dev, *words)
    assert alarm(rtc) < 0
    for words in (["poweroff"], ["pre", "suspend"]):
        rtc.write("wakealarm", "")
        hook(dev, *words)
        assert about(alarm(rtc), 3540)


def test_a_wake_up_that_passes_during_the_shutdown(dev, rtc):
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    dev.stop()
    note = dev.dir / "wake/next"
    note.write_text("1 " + note.read_text().split(" ", 1)[1])
    hook(dev, "poweroff")
    assert alarm(rtc) == 60


def test_a_full_disk_does_not_keep_it_off(dev, rtc):
    c = dev.with_faults().start()
    c.register(name="t", every_ms=HOUR, wake=True)
    dev.fault("write", errno.ENOSPC)
    c.advance(ms=HOUR + 10 * MIN)
    dev.stop(status=1)
    hook(dev, "poweroff")
    assert about(alarm(rtc), 49 * 60)


def test_a_garbled_reading_is_not_counted_from(dev, rtc):
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    dev.stop()
    rtc.tick().write("noise", 131_072)
    dev.env["LD_PRELOAD"] = str(BUILD / "tests/chip.so")
    dev.ctl("wake", "--arm")
    assert abs(alarm(rtc) - 3540) < 300


@pytest.mark.parametrize("fault", ["refused", "dead", "no timer"])
def test_after_sleep_a_device_that_cannot_be_armed_reboots(dev, rtc, fault):
    dev.start().register(name="t", every_ms=HOUR, wake=fault != "no timer")
    if fault == "refused":
        (rtc.dir / "wakealarm").unlink()
        (rtc.dir / "wakealarm").mkdir()
    elif fault == "dead":
        rtc.set("")
    hook(dev, "poweroff")
    assert calls(dev) == ""
    (dev.dir / "sleeping").touch()
    hook(dev, "poweroff")
    assert calls(dev) == "reboot --force --force\n"


def test_disarm_keeps_it_off(dev, rtc):
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    dev.ctl("wake", "--arm")
    assert "stays off" in dev.ctl("wake", "--disarm")
    (dev.dir / "sleeping").touch()
    hook(dev, "poweroff")
    assert "disarmed" in dev.ctl("wake", "--arm", status=1) and "disarmed" in dev.ctl("sleep", status=1)
    assert alarm(rtc) == -NOW and calls(dev) == ""


def test_sleep_never_leaves_it_with_no_way_back(dev, rtc):
    def refusal():
        return dev.ctl("sleep", "--max-wait", "0", status=1)

    c = dev.start("MaxGapSec=59min")
    assert "--wake" in refusal()
    c.register(name="t", every_ms=HOUR, wake=True)
    assert "MaxGapSec" in refusal()
    rtc.set(946_684_800)
    dev.restart("")
    assert "RTC is not ok" in refusal()
    (rtc.set(NOW).dir / "wakealarm").unlink()
    dev.restart()
    assert "wakeup-source" in refusal()
    dev.stop()
    dev.ctl("sleep", status=3)
    assert calls(dev) == ""


@needs_mounts
def test_sleep_says_what_it_waits_for(dev, rtc):
    def waits_for(words):
        until(lambda: words in sleep.stdout.readline() or sleep.poll() is not None)
        assert sleep.poll() is None

    c = dev.start()
    c.register(name="photo", every_ms=HOUR, wake=True, hold=True)
    c.register(name="unserved", after_ms=0, hold=True)
    system = System(dev)
    system.ctl("job", "add", "job", "--after=0", "--", "true")
    rtc.remove()
    c = dev.power_cut(0)
    sleep = system.spawn("noshctl", "sleep", "--max-wait=2h")
    waits_for("Waiting for the RTC")
    dev.add_chip(0, "rtc-ds1307 1-0068").set(NOW).write("wakealarm", "")
    c.advance(ms=SEC)
    waits_for("job, which is due")
    c.advance(ms=58 * MIN)
    c.cancel(timer="job")
    waits_for("photo, which is due within 3min")
    c.advance(ms=2 * MIN)
    c.serve(timer="photo")
    waits_for("photo, which is running")
    c.ack(timer="photo")
    waits_for("logind")
    assert "poweroff" not in (system.root / "calls").read_text()


def test_a_hung_job_holds_it_only_for_an_hour(dev, rtc):
    c = dev.start()
    c.register(name="photo", every_ms=HOUR, wake=True)
    c.serve(timer="photo")
    c.advance(ms=HOUR)
    c.advance(ms=HOUR)
    has(c.show(timer="photo"), state="running")
    assert dev.ctl("sleep", "--max-wait", "1ms").endswith("Powering off. photo is due in 1h.\n")
    assert calls(dev) == "--system poweroff\n" and alarm(rtc) == 3540


def test_a_failed_off_holds_it_until_max_wait_and_brings_it_back_within_an_hour(dev, rtc):
    c = dev.start()
    c.register(name="photo", every_ms=9 * HOUR, wake=True)
    c.cleanup(name="valve", off_failed=True)
    output = dev.ctl("sleep", "--max-wait", "1s")
    assert "Waiting for the 'off' of valve" in output and "tried again in 1h" in output
    assert calls(dev) == "--system poweroff\n" and alarm(rtc) == 3540


def test_the_wake_up_that_an_impatient_sleep_promised_is_kept(dev, rtc):
    dev.start().register(name="t", after_ms=SEC, wake=True)
    when_ms = int(time.clock_gettime(time.CLOCK_BOOTTIME)) * SEC + HOUR
    (dev.dir / "sleeping").write_text(f"{when_ms} t {rtc.dir}\n")
    hook(dev, "poweroff")
    assert about(alarm(rtc), 3540)


def test_after_sleep_a_damaged_note_is_no_reason_to_stay_off(dev, rtc):
    (dev.dir / "wake").mkdir()
    (dev.dir / "wake/next").touch()
    (dev.dir / "sleeping").touch()
    hook(dev, "poweroff")
    assert calls(dev) == "reboot --force --force\n"


def test_sleep_names_a_second_rtc_that_could_not_be_armed(dev, rtc):
    dev.add_chip(1, "rpi-rtc soc:rpi_rtc").set("").write("wakealarm", "")
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    assert "rtc1 cannot be given an alarm" in dev.ctl("sleep", "--max-wait", "0", status=1)
    assert calls(dev) == "" and alarm(rtc) == -NOW


def test_status_warns_if_no_rtc_can_wake_it(dev, rtc):
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    assert "wakealarm" not in dev.ctl("status")
    (rtc.dir / "wakealarm").unlink()
    assert "wakealarm" in dev.ctl("status")
