"""A device that switches itself off between its jobs."""

from guest import HOUR, YEAR_2030

SLOT = 15 * 60


def test_three_cycles(guest):
    guest.boot(YEAR_2030 + 60, attach="wakeup").until_status('.gap.state != "pending"')
    assert guest.run("systemctl is-enabled nosh-sched-sleep", status=1) == "disabled"
    guest.go_down("""
        noshctl job add photo --at '*:0/15' --wake -- sh -c 'echo $NOSH_SLOT $NOSH_DT_MS $NOSH_AGE_MS >>/root/photos'
        systemctl enable nosh-sched-sleep; systemctl poweroff
    """)
    for cycle in (1, 2, 3):
        _, alarm = guest.last_registers()
        assert abs(alarm - (YEAR_2030 + cycle * SLOT - 60)) <= 3
        guest.boot(alarm, attach="wakeup").go_down()
        print(f"On for {guest.last_registers()[0] - alarm} s")

    guest.boot(guest.last_registers()[0], attach="wakeup", more="nosh.stay-awake")
    photos = [line.split() for line in guest.run("cat /root/photos").splitlines()]
    assert [slot for slot, _, _ in photos] == [f"2030-01-01T00:{minute}:00+00:00" for minute in (15, 30, 45)]
    assert sum(int(dt_ms) for _, dt_ms, _ in photos) == int(photos[-1][2])
    assert all(abs(int(dt_ms) - SLOT * 1000) < 30_000 for _, dt_ms, _ in photos[1:])
    assert guest.run("systemctl show -P ConditionResult nosh-sched-sleep") == "no"


def test_it_stays_on_through_a_window_of_quick_repeats(guest):
    guest.boot(YEAR_2030 + 60, attach="wakeup").until_status('.gap.state != "pending"')
    guest.go_down("""
        noshctl job add record --at 01:00 --until +2min --every 20s --wake -- sh -c 'echo $NOSH_SLOT >>/root/slots'
        mkdir /etc/systemd/system/nosh-sched-sleep.service.d
        printf '[Service]\\nExecStart=\\nExecStart=noshctl sleep --at-boot --max-wait 10s\\n' \\
            >/etc/systemd/system/nosh-sched-sleep.service.d/a.conf
        systemctl enable nosh-sched-sleep; systemctl poweroff
    """)
    guest.boot(guest.last_registers()[1], attach="wakeup").go_down()
    now, alarm = guest.last_registers()
    assert now >= YEAR_2030 + HOUR + 100 and abs(alarm - (YEAR_2030 + 25 * HOUR - 60)) <= 3
    guest.boot(now, attach="wakeup", more="nosh.stay-awake")
    assert len(set(guest.run("cat /root/slots").split())) == 6


def test_what_keeps_it_on_and_an_alarm_that_cannot_be_set(guest):
    def waits_for(words):
        guest.until(f"tail -n 1 /root/said | grep -F '{words}'")

    guest.boot(YEAR_2030, attach="wakeup").run("""
        noshctl register t --every 1d --wake
        mkdir -p /boot/firmware; touch /boot/firmware/nosh-stay-awake
        systemctl start nosh-sched-sleep; test "$(systemctl show -P ConditionResult nosh-sched-sleep)" = no
        systemd-run --quiet --unit inhibitor systemd-inhibit --who=updater sleep 1h
        systemd-run --quiet --unit login --uid alice -p PAMName=login -E XDG_SESSION_CLASS=user sleep 1h
        systemd-run --quiet systemd-inhibit --mode=delay --what=shutdown sleep 1h
        systemd-run --quiet -p StandardOutput=append:/root/said noshctl sleep --max-wait 0
    """)
    waits_for("nosh-stay-awake")
    guest.until("systemd-inhibit --list | grep updater && loginctl list-sessions | grep alice")
    guest.run("rm /boot/firmware/nosh-stay-awake")
    waits_for("the inhibitor of updater")
    guest.run("systemctl stop inhibitor")
    waits_for("alice to log out")

    # With the notes spoiled, there is nothing to set the alarm from.
    guest.go_down("""
        systemd-run --quiet -p Before=nosh-sched.service -p RemainAfterExit=yes \\
            -p ExecStop='truncate -s0 /run/nosh-sched/wake/next /run/nosh-sched/sleeping' true
        loginctl terminate-user alice
    """)
    assert "reboot: Restarting system" in guest.console()


def test_it_boots_when_the_preview_said(guest):
    guest.boot(YEAR_2030 + 60, attach="wakeup").until_status('.gap.state != "pending"')
    guest.run("""
        mkdir -p /etc/nosh-sched/jobs.d; echo WakeEarlySec=45s >>/etc/nosh-sched/nosh-sched.conf
        printf '[photo]\\ncommand = true\\nat = 00:30;07:15\\nwake = yes\\n' >/etc/nosh-sched/jobs.d/a.conf
        systemctl reload nosh-sched; noshctl job apply; systemctl enable nosh-sched-sleep
    """)
    wake_ups = guest.ctl("job preview")["wake_ups_unix_ms"]
    guest.go_down("systemctl start nosh-sched-sleep")
    for wake_up_ms in wake_ups:
        _, alarm = guest.last_registers()
        assert abs(alarm - wake_up_ms // 1000) <= 3
        guest.boot(alarm, attach="wakeup").go_down()
    guest.boot(guest.last_registers()[0], attach="wakeup", more="nosh.stay-awake")
    guest.until_status('.gap.state != "pending"')
    report = guest.ctl("report")
    assert len(wake_ups) == report["jobs"][0]["ran"] == 3 and report["jobs"][0]["missed"] == report["power_cuts"] == 0
    assert "z" * 10 in guest.run("noshctl history --chart")
