"""An RTC whose alarm has no seconds or cannot be set, and one that has no cell, as on a Pi 5."""

import re

import pytest
from guest import HOUR, YEAR_2030


def plain_rtc(guest):
    """Its time as the machine went down, and its alarm or 0."""
    return tuple(map(int, re.search(r"plain rtc (\d+) (\d+)", guest.console()).groups()))


def test_an_alarm_that_is_rounded_and_one_that_fails_at_the_last_moment(guest):
    guest.boot(more=f"plain_rtc={YEAR_2030}").until_status('.rtc == "ok"')
    guest.go_down("noshctl register t --at 05:00:30 --wake; noshctl sleep")
    now, alarm = plain_rtc(guest)
    assert "reboot: Power down" in guest.console() and alarm == YEAR_2030 + 5 * HOUR - 60

    now = YEAR_2030 + HOUR
    for _ in range(3):
        guest.boot(more=f"plain_rtc={now},broken").go_down("noshctl sleep")
        assert "reboot: Restarting system" in guest.console()
        now = plain_rtc(guest)[0] + 2
    guest.boot(more=f"plain_rtc={now},broken").run("systemd-run --quiet --unit nap noshctl sleep --max-wait 0")
    guest.until("journalctl -u nap | grep 'Waiting for an hour to pass'")


def boot_pi_5(guest, seconds):
    """Its own RTC has no cell, so the system clock starts where fake-hwclock left it."""
    guest.boot(seconds, attach="wakeup", more="plain_rtc=0").until_status('.gap.state != "pending"')
    assert "ds1307" in guest.run("cat /sys/class/rtc/rtc1/name")


@pytest.mark.parametrize("has_state, hours_east", [(True, 0), (False, 0), (True, 9)])
def test_a_clock_that_is_hours_behind_the_ds3231_is_set_and_windows_open_on_time(guest, has_state, hours_east):
    """East of Greenwich, the DS3231 keeps local time."""
    boot_pi_5(guest, YEAR_2030 + hours_east * HOUR)
    guest.go_down(f"""
        if (({hours_east})); then
            ln -sf /usr/share/zoneinfo/Etc/GMT-{hours_east} /etc/localtime; printf '0 0 0\\n0\\nLOCAL\\n' >/etc/adjtime
        fi
        date -s @{YEAR_2030}; dpkg -i /root/fake-hwclock.deb; mkdir -p /etc/nosh-sched/jobs.d
        for job in 'early 00:00' 'lamp 07:00'; do
            set -- $job
            printf '%s\\n' "[$1]" "on = sh -c 'echo $1 \\$(date +%s) >>/root/on'" 'off = true' "at = 2030-*-* $2 UTC" \\
                'until = +1h' 'wake = yes'
        done >/etc/nosh-sched/jobs.d/a.conf
        noshctl job apply; systemctl stop nosh-sched.socket nosh-sched; rm -f /root/on
        {"true" if has_state else "rm /var/lib/nosh-sched/state"}; systemctl poweroff
    """)
    boot_pi_5(guest, YEAR_2030 + (7 + hours_east) * HOUR)
    guest.until("test -s /root/on")
    name, seconds = guest.run("cat /root/on").split()
    assert name == "lamp" and 0 <= int(seconds) - (YEAR_2030 + 7 * HOUR) < 600
    assert not guest.ctl("status")["date_stood_still"]
    guest.go_down("noshctl pause lamp; noshctl sleep")
    now, alarm = plain_rtc(guest)
    assert "reboot: Power down" in guest.console() and 16 * HOUR < alarm - now < 17 * HOUR
