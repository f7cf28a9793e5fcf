"""Which clock is believed, on the real driver and under the real unit."""

from guest import ATTACH_DS3231, HOUR, YEAR_2030, same_birth


def words(guest):
    return " ".join(guest.run("noshctl status").split())


def test_a_ds3231_beside_an_unset_rtc0_and_then_stopped(guest):
    pi_5 = dict(cmos="1970-01-01")
    status = guest.boot(YEAR_2030, **pi_5).until_status('.rtc == "ok" and .gap.state != "pending"')
    assert status["rtc_path"] == "/sys/class/rtc/rtc1" and status["rtc_name"] == "rtc-ds1307 0-0068"
    guest.run("noshctl register t --every 1h")
    birth, seconds = guest.birth_ms("t"), guest.rtc()
    guest.cut_power()

    guest.boot(seconds + HOUR, attach="stopped", **pi_5)
    status = guest.until_status('.rtc_fault == "stopped" and .gap.state != "pending"')
    assert status["gap"]["open"] and status["gap"]["source"] != "rtc"
    assert "has stopped" in words(guest) and "--rtc /dev/rtc1'" in words(guest) and "cell" not in words(guest)
    guest.cut_power()

    guest.boot(seconds + 10 * HOUR, **pi_5).until_status('.gap.source == "rtc"')
    assert same_birth(birth, guest.birth_ms("t"))
    assert "measured by the RTC" in words(guest) and "Chip: rtc-ds1307 0-0068" in words(guest)


def test_no_rtc_and_network_time_that_comes_late(guest):
    def born_ms():
        before, age_ms, after = guest.run("date +%s%3N; noshctl --json show t | jq .age_ms; date +%s%3N").split()
        return int(before) - int(age_ms), int(after) - int(age_ms)

    guest.boot().run("""
        dpkg -i /root/systemd-timesyncd.deb
        printf '[Time]\\nNTP=127.0.0.1\\nFallbackNTP=\\nConnectionRetrySec=1\\n' >/etc/systemd/timesyncd.conf
        systemd-run --quiet ntp %d; systemctl restart systemd-timesyncd
    """ % YEAR_2030)
    guest.until_status(".synchronized")
    guest.run("noshctl register t --every 1d; sync")
    birth = born_ms()
    guest.cut_power()

    status = guest.boot().until_status(".gap.open")
    assert not status["synchronized"] and guest.ctl("show t")["fires"] == 0
    guest.run(f"systemd-run --quiet ntp {YEAR_2030 + 25 * HOUR}")
    guest.until("journalctl -b NOSH_TIMER=t NOSH_CATCHUP=1 | grep catch-up")
    assert same_birth(birth, born_ms()) and guest.ctl("show t")["fires"] == 1
    assert "measured by network time" in words(guest)


def test_a_calendar_job_with_a_late_ds3231_and_a_change_of_zone(guest):
    guest.boot(YEAR_2030).until_status('.gap.state != "pending"')
    guest.run("""
        noshctl job add backup --at 05:00 -- sh -c 'echo $NOSH_SLOT $NOSH_SKIPPED $NOSH_CATCHUP'
        echo RTCWaitSec=1h >>/etc/nosh-sched/nosh-sched.conf; sync
    """)
    guest.cut_power()
    guest.boot(YEAR_2030 + 60 * HOUR, attach="later")
    assert guest.ctl("show backup")["next_unix_ms"] is None and "Calendar timers wait" in words(guest)
    guest.run(ATTACH_DS3231)
    guest.until("noshctl --json show backup | jq -e '.fires > 0'")
    assert [entry["MESSAGE"] for entry in guest.journal("-t backup")] == ["2030-01-03T05:00:00+00:00 2 1"]

    guest.run("timedatectl set-timezone America/New_York")
    guest.until(f"noshctl --json show backup | jq -e '.next_unix_ms == {(YEAR_2030 + 82 * HOUR) * 1000}'")
    assert guest.ctl("show backup")["fires"] == 1
