"""Power cuts, with the kernel's rtc-ds1307 driver bound as a DS3231."""

import random
import re

import pytest
from guest import ATTACH_DS3231, HOUR, RTC, YEAR_2040, same_birth, until


def boot_with_timers(guest):
    guest.boot(YEAR_2040).until_status('.rtc == "ok"')
    assert guest.run(f"cat {RTC}/name").startswith("rtc-ds1307")
    guest.run("noshctl register slow --every 1h; noshctl register once --after 1y")
    return guest.birth_ms("slow")


def cut(guest, off_seconds, **boot):
    seconds = guest.rtc() + off_seconds
    guest.cut_power()
    guest.boot(seconds, **boot)


@pytest.mark.ci
def test_ten_hours_off_then_a_late_rtc_then_the_clamp(guest):
    birth = boot_with_timers(guest)
    once = guest.birth_ms("once")
    guest.run("""
        noshctl register heat --every 5s
        noshctl job add backup --every 6h -- /bin/sh -c 'echo "dt=$NOSH_DT_MS catchup=$NOSH_CATCHUP"'
    """)
    cut(guest, 10 * HOUR)
    guest.until("noshctl --json show backup | jq -e '.fires == 1'")
    assert same_birth(birth, guest.birth_ms("slow")) and same_birth(once, guest.birth_ms("once"))
    assert guest.ctl("show once")["state"] == "waiting"

    fires = guest.journal("-u nosh-sched NOSH_CATCHUP=1")
    assert sorted(fire["NOSH_TIMER"] for fire in fires) == ["backup", "heat", "slow"]
    for fire in fires:
        assert int(fire["NOSH_DT_MS"]) >= 10 * HOUR * 1000 - 2000 and int(fire["NOSH_LATE_US"]) >= 0
        assert fire["NOSH_DT_MS"] == fire["NOSH_AGE_MS"] or fire["NOSH_TIMER"] == "heat"
    [job] = [fire for fire in fires if fire["NOSH_TIMER"] == "backup"]
    assert [entry["MESSAGE"] for entry in guest.journal("-t backup")] == [f"dt={job['NOSH_DT_MS']} catchup=1"]

    guest.run("echo RTCWaitSec=1h >>/etc/nosh-sched/nosh-sched.conf; sync")
    cut(guest, 5 * HOUR, attach="later")
    assert guest.ctl("status")["gap"]["state"] == "pending"
    guest.run(f"noshctl register newcomer --every 1h; {ATTACH_DS3231}")
    guest.until_status('.gap.state == "measured"')
    assert same_birth(birth, guest.birth_ms("slow")) and guest.ctl("show newcomer")["fires"] == 0
    assert len(guest.journal("NOSH_TIMER=slow NOSH_CATCHUP=1")) == 1

    cut(guest, 410 * 24 * HOUR)
    gap = guest.until_status(".gap.clamped")["gap"]
    assert gap["applied_ms"] == 400 * 24 * HOUR * 1000
    assert same_birth(birth, guest.birth_ms("slow"), gap["raw_ms"] - gap["applied_ms"])
    assert "raise MaxGapSec" in " ".join(guest.run("noshctl status").split())
    assert "Subject: The last power-off was longer" in guest.run("journalctl -b -x NOSH_EVENT=gap_clamped")


def test_a_dead_cell_and_its_repair(guest):
    year_2000 = 946_684_800
    boot_with_timers(guest)
    for stopped in (True, False):  # older kernels hide that the oscillator has stopped
        true_time = guest.rtc() + 10 * HOUR
        guest.cut_power()
        guest.boot(year_2000, 0x88 if stopped else 0)
        reading = guest.run(f"cat {RTC}/since_epoch", status=int(stopped))
        assert "Invalid argument" in reading if stopped else int(reading) < year_2000 + HOUR
        guest.until_status('.rtc == "invalid" and .gap.state == "unknown"')
        text = guest.run("noshctl trigger slow --wait; noshctl status")
        assert "cell" in text and "'sudo hwclock --systohc --utc'" in text
        assert guest.journal("NOSH_EVENT=rtc_invalid")

        guest.run(f"date -s @{true_time}; hwclock --systohc --utc")
        assert guest.until_status('.rtc == "ok"')["gap"]["applied_ms"] == 0  # it was unset in this boot
        birth = guest.birth_ms("slow")
        guest.run("systemctl stop nosh-sched.socket nosh-sched")
        cut(guest, HOUR)
        status = guest.until_status('.gap.state == "measured"')
        assert status["warnings"] == [] and same_birth(birth, guest.birth_ms("slow"))


def test_nothing_that_was_answered_is_lost(guest):
    replies, answered = guest.dir / "ttyS2", set()
    request = '{"jsonrpc":"2.0","id":1,"method":"register","params":{"name":"b%d.%%g","every_ms":1e9,"log":false}}'
    for boot in range(4):
        guest.boot(YEAR_2040 + boot * HOUR)
        assert answered <= set(guest.run("noshctl --json list | jq -r '.[].name'").split())
        assert not guest.ctl("status")["store"]["damaged"]
        if boot == 3:
            break
        guest.run(f"""
            seq -f '{request % boot}' 1300 | while read -r line; do echo "$line"; sleep 0.001; done |
                socat - UNIX-CONNECT:/run/nosh-sched/socket | jq -c --unbuffered .result.name >/dev/ttyS2 &
        """)
        wanted = random.Random(boot).randrange(50, 250)
        until(lambda: replies.read_text().count('"') >= 2 * wanted)
        guest.cut_power()
        answered |= set(re.findall(r'"(.*)"', replies.read_text()))
    assert len(answered) >= 150
