"""A continuous job under the real systemd, on the real clock."""

from guest import HOUR, LAST_RTC, YEAR_2030

LAMP = r"""#!/bin/sh
say() { echo "$1 $(date +%s%3N)" >>/root/lamp; sync; }
(trap '' TERM; exec sleep 7777) &
trap 'say off; exit 1' TERM
say on
sleep 8888 & wait
"""


def said(guest):
    return [(word, int(ms)) for word, ms in map(str.split, guest.run("cat /root/lamp").splitlines())]


def test_cut_off_started_again_and_ended_at_the_closing(guest):
    closing = YEAR_2030 + 6 * 3600
    guest.boot(YEAR_2030).until_status('.gap.state != "pending"')
    guest.run(f"cat >/root/lamp.sh <<'END'\n{LAMP}END\nchmod +x /root/lamp.sh")
    guest.run("noshctl job add lamp --at 22:00 --until 06:00 -- /root/lamp.sh")
    guest.until("test -s /root/lamp")
    guest.cut_power()

    guest.boot(YEAR_2030 + 3600).until("test $(wc -l </root/lamp) = 2")
    guest.run("kill -9 $(systemctl show -P MainPID nosh-job-lamp)")
    guest.until("test $(grep -c on /root/lamp) = 3")
    guest.run(f"date -s @{closing - 5}")
    guest.until("noshctl --json show lamp | jq -e '.fires == 1'")
    guest.until("! systemctl is-active nosh-job-lamp")
    assert [word for word, _ in said(guest)] == ["on", "on", "off", "on", "off"]
    assert said(guest)[-1][1] >= closing * 1000
    print(f"Off {said(guest)[-1][1] - closing * 1000} ms after the closing")
    assert guest.run("cat /proc/[0-9]*/cmdline | grep -ac -e '777[7]' -e '888[8]' -e 'lamp[.]sh'", status=None) == "0"
    assert guest.run("systemctl show -P Result nosh-job-lamp") == "success"
    assert guest.ctl("show lamp")["last"]["ok"]
    # The child that ignores SIGTERM had to be killed. That is the only thing that status says of the lamp.
    status = guest.run("noshctl status")
    assert "clean-up of lamp did not finish" in status and status.count("lamp") == 1


PIN = "sh -c 'pin() { sh -c \"echo $1 >>/root/pin; sync\"; }; trap \"pin low; exit\" TERM; pin high; sleep 1d & wait'"


def test_a_lamp_comes_back_after_five_cuts_and_is_off_after_the_closing_and_a_shutdown(guest):
    def until_lit(n_times):
        guest.until(f"test $(grep -sc high /root/pin) = {n_times}")

    guest.boot(YEAR_2030 - 5 * HOUR, skip_idle=True).until_status('.gap.state != "pending"')
    guest.run(f"noshctl job add lamp --at 18:00 --until 08:00 -- {PIN}")
    for n_cuts in range(5):
        until_lit(n_cuts + 1)
        seconds = int(guest.run(f"sleep 720; cat {LAST_RTC}/since_epoch"))
        guest.cut_power()
        guest.boot(seconds + 60, skip_idle=n_cuts < 4)
    until_lit(6)
    guest.run(f"date -s @{YEAR_2030 + 8 * HOUR - 3}; hwclock --systohc --utc")
    guest.until("tail -n 1 /root/pin | grep low")
    guest.run("noshctl status --check; noshctl trigger lamp")
    until_lit(7)
    guest.shut_down()
    assert guest.boot(YEAR_2030 + 9 * HOUR).run("cat /root/pin").split() == ["high"] * 6 + ["low", "high", "low"]
