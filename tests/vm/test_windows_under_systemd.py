"""A continuous job under the real systemd, on the real clock."""

from guest import HOUR, LAST_RTC, YEAR_2030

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
    guest.until("! systemctl is-active nosh-job-lamp")
    assert guest.run("systemctl show -P Result nosh-job-lamp; ! pgrep -f '^sleep 1d'") == "success"
    guest.run("noshctl status --check; noshctl trigger lamp")
    until_lit(7)
    guest.shut_down()
    assert guest.boot(YEAR_2030 + 9 * HOUR).run("cat /root/pin").split() == ["high"] * 6 + ["low", "high", "low"]


def test_no_cut_and_no_step_of_the_clock_undoes_a_stop_or_lengthens_a_run_by_hand(guest):
    def levels():
        return guest.run("uniq /root/pin").split()

    guest.boot(YEAR_2030 + HOUR).until_status('.gap.state != "pending"')
    guest.run("""noshctl job add lawn --at 00:30 --until +3h --on "sh -c 'echo high >>/root/pin; sync'" \\
        --off "sh -c 'echo low >>/root/pin; sync'" """)
    guest.until("grep high /root/pin")
    guest.run("noshctl stop lawn; date -s '-40 min'; date -s '+20 min'; systemctl restart nosh-sched")
    guest.cut_power()

    guest.boot(YEAR_2030 + 2 * HOUR).until_status('.gap.state != "pending"')
    assert guest.ctl("show lawn")["state"] == "waiting" and levels() == ["low", "high", "low"]
    guest.run("noshctl trigger lawn --for 20s; date -s '-30 min'")
    guest.until("test $(uniq /root/pin | wc -l) = 5")
    assert guest.ctl("show lawn")["last"]["took_ms"] < 60_000
    guest.run("noshctl trigger lawn --for 10h")
    guest.until("test $(uniq /root/pin | wc -l) = 6")
    guest.cut_power()

    guest.boot(YEAR_2030 + 2 * HOUR + 600).until("test $(uniq /root/pin | wc -l) = 7")
    guest.until_status('.gap.state != "pending"')
    assert guest.ctl("show lawn")["state"] == "waiting" and levels() == ["low", "high"] * 3 + ["low"]
