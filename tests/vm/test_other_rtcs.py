"""An RTC whose alarm has no seconds or cannot be set, and one that has no cell, as on a Pi 5."""

import re

from guest import HOUR, ROOT, YEAR_2030


def plain_rtc(guest):
    """Its time as the machine went down, and its alarm or 0."""
    return tuple(map(int, re.search(r"plain rtc (\d+) (\d+)", guest.console()).groups()))


def test_59_an_alarm_that_is_rounded_and_one_that_fails_at_the_last_moment(guest):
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


def test_60_a_pi_5_with_a_ds3231_and_no_cell_of_its_own(guest):
    def boot(seconds):
        guest.boot(seconds, attach="wakeup", more="plain_rtc=0").until_status('.gap.state != "pending"')
        assert "ds1307" in guest.run("cat /sys/class/rtc/rtc1/name")

    boot(YEAR_2030)
    guest.go_down("""
        hwclock --hctosys --utc --rtc /dev/rtc1; dpkg -i /root/fake-hwclock.deb
        noshctl job add photo --at 06:00 --wake -- sh -c 'echo $NOSH_SLOT >>/root/photos'; noshctl sleep
    """)
    now, alarm = plain_rtc(guest)
    assert 6 * HOUR - 300 < alarm - now < 6 * HOUR

    boot(YEAR_2030 + 6 * HOUR)
    assert "stood still" in guest.run("noshctl sleep --max-wait 0", status=1)
    [commands] = re.findall("```sh\n(sudo cp .*?)```", (ROOT / "docs/wake.md").read_text(), re.S)
    guest.go_down(commands)
    assert "reboot: Restarting system" in guest.console()

    for day in (0, 1):
        boot(YEAR_2030 + (24 * day + 6) * HOUR + 300)
        guest.until(f"grep 2030-01-0{day + 1}T06:00 /root/photos")
        guest.go_down("noshctl sleep")
        now, alarm = plain_rtc(guest)
        assert "reboot: Power down" in guest.console() and 23 * HOUR <= alarm - now + 120 < 24 * HOUR
