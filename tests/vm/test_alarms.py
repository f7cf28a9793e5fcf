"""The alarm in the DS3231's registers as the machine goes down, and the CMOS alarm in a suspend."""

from guest import HOUR, RTC, YEAR_2030


def due_by_the_chip(guest):
    before, in_ms = guest.run("cat /sys/class/rtc/rtc0/since_epoch; noshctl --json status | jq .wake.in_ms").split()
    return int(before) + int(in_ms) // 1000, guest.rtc() + int(in_ms) // 1000


def test_poweroff_sets_it_a_reboot_does_not_and_a_slow_shutdown_cannot_outlast_it(guest):
    guest.boot(YEAR_2030, attach="wakeup").run("noshctl register t --every 3d --wake")
    guest.go_down("systemctl reboot")
    assert guest.last_registers()[1] is None

    guest.boot(YEAR_2030 + HOUR, attach="wakeup").until_status('.gap.state == "measured"')
    guest.run("date -s '+8 hours'")  # so that the chip keeps another time than the system
    earliest, latest = due_by_the_chip(guest)
    guest.shut_down()
    assert earliest - 3 <= guest.last_registers()[1] + 60 <= latest + 3

    guest.boot(YEAR_2030 + 2 * HOUR, attach="wakeup").run("""
        systemd-run --quiet -p Before=nosh-sched.service -p RemainAfterExit=yes -p ExecStop='sleep 65' true
        noshctl register soon --after 30s --wake --hold
    """)
    _, due = due_by_the_chip(guest)
    guest.shut_down()
    now, alarm = guest.last_registers()
    assert now > due + 30 and 0 < alarm - now <= 60


def test_a_wake_timer_ends_a_suspend(guest):
    guest.boot(cmos="2030-01-01").run("""
        noshctl register t --after 100s --wake; systemctl start systemd-suspend.service
        journalctl -k | grep 'PM: suspend exit'
    """)
    assert guest.ctl("show t")["age_ms"] >= 59_000


def test_disarm_needs_neither_the_daemon_nor_its_note(guest):
    guest.boot(cmos="2030-01-01").run(f"""
        systemctl stop nosh-sched.socket nosh-sched; test ! -e /run/nosh-sched/wake/next
        echo +3600 >{RTC}/wakealarm; grep . {RTC}/wakealarm; noshctl wake --disarm
    """)
    assert guest.run(f"cat {RTC}/wakealarm") == ""


def test_the_alarm_is_for_the_first_slot_after_a_stop(guest):
    guest.boot(YEAR_2030, attach="wakeup").until_status('.gap.state != "pending"')
    guest.run("noshctl job add lawn --at 05:00 --wake -- true; noshctl stop lawn --for 2d")
    guest.shut_down()
    assert abs(guest.last_registers()[1] + 60 - (YEAR_2030 + 53 * HOUR)) <= 3
