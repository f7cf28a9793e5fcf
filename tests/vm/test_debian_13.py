"""The package for Debian 13, under its systemd."""

import pytest
from guest import HOUR, YEAR_2030, install, same_birth

ALICE = "sudo -u alice XDG_RUNTIME_DIR=/run/user/1000"


@pytest.mark.ci
def test_the_service_jobs_and_the_alarm_without_a_warning(tmp_path):
    guest = install(tmp_path, 13, ds3231=YEAR_2030, attach="wakeup")
    try:
        assert guest.run("systemctl --version").startswith("systemd 257")
        guest.run(f"""
            noshctl job add backup --at 05:00 --wake -- sh -c 'echo $HOME $NOSH_CATCHUP'
            loginctl enable-linger alice; systemctl start user@1000 nosh-sched-sleep; systemctl stop nosh-sched-sleep
            {ALICE} noshctl job add hers --every 1h -- id -un; systemctl reload nosh-sched
        """)
        birth = guest.birth_ms("hers")
        assert float(guest.run("systemd-analyze security nosh-sched | tail -n 1").split()[-3]) <= 1.5
        guest.shut_down()
        assert abs(guest.last_registers()[1] - (YEAR_2030 + 5 * HOUR - 60)) < 60

        guest.boot(YEAR_2030 + 10 * HOUR, attach="wakeup")
        guest.until("noshctl --json list | jq -e 'all(.fires == 1)'")
        assert same_birth(birth, guest.birth_ms("hers")) and "Warning" not in guest.run(f"{ALICE} noshctl status")
        assert [entry["MESSAGE"] for entry in guest.journal("-t backup -t hers")].count("/root 1") == 1
        assert guest.run("journalctl -q -p warning | grep nosh", status=1) == ""
    finally:
        guest.cut_power()


def test_a_login_whose_terminal_logind_does_not_know(tmp_path):
    guest = install(tmp_path, 13, ds3231=YEAR_2030, attach="wakeup")
    try:
        guest.run("""
            noshctl register t --every 1d --wake
            systemd-run --quiet --uid alice -p PAMName=login -E XDG_SESSION_CLASS=user -E XDG_SESSION_TYPE=tty \\
                socat EXEC:'sleep 1h',pty,setsid,ctty EXEC:'sleep 1h'
        """)
        guest.until("loginctl list-sessions | grep alice && ls /dev/pts/0")
        guest.run("systemd-run --quiet -p StandardOutput=append:/root/said noshctl sleep --max-wait 0")
        guest.until("grep 'alice to log out' /root/said")
        guest.go_down("touch -a -d '-31 min' /dev/pts/0")
        assert "reboot: Power down" in guest.console()
    finally:
        guest.cut_power()
