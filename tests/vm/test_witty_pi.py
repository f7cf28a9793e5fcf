"""A Witty Pi 4 on i2c-stub, through its alarm program and i2c-tools, with no RTC that the kernel knows."""

import re
from datetime import datetime, timedelta, timezone

from guest import HOUR, YEAR_2030

TOKYO = 9 * HOUR  # the board keeps local time
JANUARY_31 = YEAR_2030 + 30 * 24 * HOUR

SET_UP = """
    ln -s /usr/share/nosh-sched/wittypi4-alarm /etc/nosh-sched/alarm
    echo RTC=none >>/etc/nosh-sched/nosh-sched.conf
    ln -sf /usr/share/zoneinfo/Asia/Tokyo /etc/localtime
    dpkg -i /root/fake-hwclock.deb
    systemctl restart nosh-sched
"""


def registers(guest):
    """What the board's clock showed as the machine went down, and will show at its alarm, or None."""
    text = re.search(r"witty registers (\w+)", guest.console())[1]
    values = [int(f"{byte & 0x7f:x}") for byte in bytes.fromhex(text)]
    second, minute, hour, day, _, month, year = values[31:]
    now = datetime(2000 + year, month, day, hour, minute, second, tzinfo=timezone.utc)
    rings = [(now + timedelta(days)).replace(second=values[0], minute=values[1], hour=values[2])
             for days in range(28) if (now + timedelta(days)).day == values[3]]
    return int(now.timestamp()), int(rings[0].timestamp()) if rings else None


def boot(guest, shows):
    return guest.boot(more=f"witty={shows} nosh.stay-awake")


def sleep(guest):
    guest.go_down("noshctl sleep >>/root/said 2>&1 || systemctl reboot")
    assert "reboot: Power down" in guest.console()
    return registers(guest)


def test_every_6h_counts_the_time_off_over_the_end_of_a_month(guest):
    boot(guest, JANUARY_31 + 20 * HOUR).run(SET_UP + """
        noshctl job add log --every 6h --wake -- sh -c 'echo $NOSH_DT_MS >>/root/log'
    """)
    assert 0 < int(guest.run("date +%s")) - (JANUARY_31 + 20 * HOUR - TOKYO) < 600
    now, alarm = sleep(guest)
    assert 6 * HOUR - 180 < alarm - now <= 6 * HOUR - 60 and alarm > JANUARY_31 + 24 * HOUR

    status = boot(guest, alarm + 60).until_status(".gap.applied_ms > 0")
    assert "by the board's clock" in guest.run("noshctl status")
    unset = "Default ON", "guaranteed wake is off", "daemon is not running"  # as on a board that is new
    assert len(status["warnings"]) == len(unset) and all(map(str.__contains__, status["warnings"], unset))
    _, second_alarm = sleep(guest)
    assert abs(second_alarm - alarm - 6 * HOUR) <= 5

    boot(guest, second_alarm + 60).until("test $(wc -l </root/log) = 2")
    assert 12 * HOUR <= sum(map(int, guest.run("cat /root/log").split())) / 1000 < 12 * HOUR + 120
    guest.go_down("/etc/nosh-sched/alarm set 999; noshctl job remove log; systemctl poweroff")
    assert registers(guest)[1] is None


def test_a_window_wakes_at_its_opening_and_sleeps_after_its_closing(guest):
    opening = JANUARY_31 + 22 * HOUR
    boot(guest, opening - HOUR).run(SET_UP + """
        noshctl job add trap --at 22:00 --until +40s --wake -- sleep 1h
        systemctl enable nosh-sched-sleep
    """)
    _, alarm = sleep(guest)
    assert abs(alarm - (opening - 60)) <= 3
    guest.cycle(more=f"witty={alarm}")
    now, alarm = registers(guest)
    assert now >= opening + 40 and abs(alarm - (opening + 24 * HOUR - 60)) <= 3

    boot(guest, now + 600).until("noshctl --json show trap | jq -e '.fires == 1 and .last.ok'")
    assert "Set the board's alarm" in guest.run("journalctl -b -1 -u nosh-sched-alarm")


def test_a_board_that_does_not_answer_and_a_program_that_hangs(guest):
    def refusal():
        return guest.run("noshctl sleep --max-wait 0", status=1)

    boot(guest, JANUARY_31).run(SET_UP + "noshctl register t --every 1d --wake; sync")
    guest.run("rm /dev/i2c-1")
    assert "does not answer" in refusal()
    guest.run(r"""cd /etc/nosh-sched; mv alarm real
        printf '#!/bin/sh\n[ $1 = now ] && exec date +%%s; sleep 1h\n' >alarm; chmod 755 alarm""")
    assert "did not end within 10s" in refusal() and guest.run("pgrep -x sleep", status=1) == ""
    guest.run("cd /etc/nosh-sched; chmod g+w alarm")
    assert "has to be root's" in refusal()
    guest.run("cd /etc/nosh-sched; mv real alarm; sync")
    guest.cut_power()

    guest.boot(more="nosh.stay-awake")
    assert "did not answer" in " ".join(guest.ctl("status")["warnings"])
    done = [int(guest.run(f"systemctl show -P {what}")) for what in
            ("ActiveEnterTimestampMonotonic multi-user.target", "ExecMainExitTimestampMonotonic nosh-sched-date")]
    assert done[0] < done[1]
    guest.cut_power()
    assert "before 2025" in " ".join(boot(guest, 946_684_800).ctl("status")["warnings"]) and "2025" in refusal()
