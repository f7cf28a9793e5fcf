"""The service under systemd: its sandbox, its clocks, its users and its package."""

import json
import re

import pytest
from guest import PATIENT_APPLY, same_birth

DROP_INS = "/run/systemd/system/nosh-sched.service.d"


def main_pid(guest):
    return guest.run("systemctl show -P MainPID nosh-sched")


def fires_of(guest, name):
    return [int(entry["NOSH_DT_MS"]) for entry in guest.journal(f"NOSH_EVENT=fire NOSH_TIMER={name}")]


def uptime_ms(guest):
    return float(guest.run("cat /proc/uptime").split()[0]) * 1000


def test_the_sandbox(running):
    summary = running.run("systemd-analyze security nosh-sched").splitlines()[-1]
    print(summary)
    assert float(re.search(r": (\d+\.\d)", summary)[1]) <= 1.5
    running.run("noshctl register sandbox --every 1h; noshctl cancel sandbox")
    process = f"/proc/{main_pid(running)}"
    status = running.run(f"cat {process}/status")
    assert "CapBnd:\t0000000000000000" in status and "Threads:\t1\n" in status and "Uid:\t0" not in status
    assert running.run(f"readlink {process}/ns/net") != running.run("readlink /proc/1/ns/net")
    assert "[aio]" in running.run(f"cat {process}/maps")
    assert running.run("stat -c '%a %G' /run/nosh-sched/socket") == "660 nosh"
    running.until("systemctl show -P StatusText nosh-sched | grep 'timers; RTC ok'")


def test_stepping_the_wall_clock(running):
    start_ms = uptime_ms(running)
    running.run("noshctl register step --every 1s")
    for step in ("+1 year", "-2 years", "+1 year"):
        running.run(f"date -s '{step}'; noshctl watch step --count 2")
        assert ("disagrees" in running.run("noshctl status")) == (running.run("date +%Y") != "2030")
    timer = running.ctl("cancel step")
    assert sum(fires_of(running, "step")) == timer["age_ms"] - timer["owed_ms"] <= uptime_ms(running) - start_ms

    running.run("noshctl register far --every 1d")
    saves = running.ctl("status")["store"]["saves"]
    running.run("date -s '+1 sec'; date -s '-1 sec'")
    running.run("noshctl register far --every 1d")  # changes nothing, but waits for a save under way
    assert running.ctl("status")["store"]["saves"] > saves
    running.run("noshctl cancel far")


def test_a_wait_of_the_harness_outlasts_a_step_of_the_clock(running):
    running.until("test -e /run/stepped || ! { date -s '+1 hour'; touch /run/stepped; }")
    running.run("rm /run/stepped; date -s '-1 hour'")


@pytest.mark.ci
def test_suspend_counts_once(running):
    start_ms = uptime_ms(running)
    running.run("noshctl register nap --every 1s; rtcwake -m mem -s 15; noshctl watch nap --count 2")
    timer, fires = running.ctl("cancel nap"), fires_of(running, "nap")
    assert sum(fires) == timer["age_ms"] - timer["owed_ms"] <= uptime_ms(running) - start_ms
    assert len([dt_ms for dt_ms in fires if dt_ms > 10_000]) == 1


def test_restart_reload_and_socket_activation(running):
    timer = running.ctl("register kept --every 1d")
    running.run("for _ in 1 2 3 4 5 6; do systemctl restart nosh-sched; done; systemctl stop nosh-sched")
    assert main_pid(running) == "0" and running.ctl("show kept")["id"] == timer["id"]

    pid, settings = main_pid(running), "/etc/nosh-sched/nosh-sched.conf"
    running.run(f"cp {settings} /tmp/settings; echo MaxFiresPerSec=10 >>{settings}; systemctl reload nosh-sched")
    running.until("journalctl NOSH_EVENT=reload | grep Reloaded")
    assert "MaxFiresPerSec" in running.run("noshctl register fast --every 1ms", status=1)
    running.run(f"echo MaxFires=1 >>{settings}; systemctl reload nosh-sched", status=1)
    running.until("journalctl -u nosh-sched | grep \"Unknown key 'MaxFires'\"")
    running.run(f"cp /tmp/settings {settings}; systemctl reload nosh-sched")
    assert main_pid(running) == pid


def with_drop_in(guest, command):
    guest.run(f"rm -rf {DROP_INS}; mkdir {DROP_INS}; cd {DROP_INS}; {command}\n"
              "systemctl daemon-reload; systemctl restart nosh-sched")


def test_the_watchdog_recovers_a_hung_daemon(running):
    with_drop_in(running, "printf '[Service]\\nWatchdogSec=8s\\n' >watchdog.conf")
    timer, pid = running.ctl("register hung --every 1d"), main_pid(running)
    running.run(f"kill -STOP {pid}")
    running.until(f"systemctl show -P MainPID nosh-sched | grep -vxE '0|{pid}'")
    assert running.ctl("cancel hung")["id"] == timer["id"]
    assert "Watchdog timeout" in running.run("journalctl -u nosh-sched")
    with_drop_in(running, "true")


def test_the_real_time_drop_in(running):
    with_drop_in(running, "cp /usr/share/nosh-sched/realtime.conf .")
    running.run("noshctl register rt --every 100ms; noshctl watch rt --count 3; noshctl cancel rt")
    pid = main_pid(running)
    assert "SCHED_FIFO" in running.run(f"chrt -p {pid}")
    assert int(running.run(f"grep VmLck /proc/{pid}/status").split()[1]) > 0
    with_drop_in(running, "true")


def test_users(running):
    assert json.loads(running.run("sudo -u alice noshctl --json register hers --every 1h"))["owner"] == 1000
    assert "hers" in running.run("sudo -u bob noshctl list")
    for words in ("cancel hers", "run hers -- true"):
        assert "belongs to uid 1000" in running.run(f"sudo -u bob noshctl {words}", status=1)
    assert "usermod -aG nosh carol" in running.run("sudo -u carol noshctl list", status=3)
    running.run("sudo -u alice noshctl cancel hers")
    assert "boot" in running.run("sudo -u alice noshctl history")
    running.run("sudo -u alice cat /var/lib/nosh-sched/state", status=1)
    running.run("sudo -u carol cat /var/lib/nosh-sched/history.csv", status=1)


def test_a_full_disk_and_a_read_only_one(running):
    running.run("""
        systemctl stop nosh-sched; mount -t tmpfs -o size=128k small /var/lib/nosh-sched
        cat /dev/zero >/var/lib/nosh-sched/filler || true
    """)
    assert "No space left" in running.run("noshctl register t --every 1h", status=1)
    assert "Free some space" in " ".join(running.run("noshctl status").split())
    running.run("rm /var/lib/nosh-sched/filler")
    running.until_status(".store.ok")
    assert "is in memory" in " ".join(running.run("noshctl status").split())
    running.run("""
        cd /var/lib/nosh-sched; systemctl stop nosh-sched; cat /dev/zero >history.1.csv || true
        noshctl register t --every 1h; test ! -e history.1.csv
    """)
    running.run("systemctl stop nosh-sched; mount -o remount,ro /var/lib/nosh-sched")
    assert "Read-only" in running.run("noshctl trigger t --wait; noshctl cancel t", status=1)
    assert "restart the service" in " ".join(running.run("noshctl status").split())
    running.run("mount -o remount,rw /var/lib/nosh-sched; systemctl restart nosh-sched")
    running.run("noshctl cancel t; systemctl stop nosh-sched; umount /var/lib/nosh-sched")


def test_a_c_program_builds_against_the_package(running):
    running.run("""
        cd /tmp; cc /usr/share/doc/nosh-sched/examples/heat.c -o heat $(pkg-config --cflags --libs nosh-sched)
        systemd-run --unit heat /tmp/heat /tmp/heat.save
    """)
    running.until("noshctl --json show heat | jq -e '.fires > 2'")
    running.run("systemctl stop heat; noshctl cancel heat")


def test_upgrade_remove_and_purge(running):
    running.run("noshctl job add aged --every 1d -- true; echo MaxClients=99 >>/etc/nosh-sched/nosh-sched.conf")
    birth, pid = running.birth_ms("aged"), main_pid(running)
    running.run("""
        cd /tmp; dpkg-deb -R /root/nosh-sched.deb next; sed -i '/^Version/s/$/+1/' next/DEBIAN/control
        dpkg-deb -Znone -b next next.deb; dpkg -i next.deb
    """)
    assert main_pid(running) not in ("0", pid) and same_birth(birth, running.birth_ms("aged"))

    running.run("dpkg -r nosh-sched; test ! -e /run/nosh-sched/socket")
    running.run("pgrep -x nosh-sched", status=1)
    running.run("dpkg -i /tmp/next.deb; grep MaxClients=99 /etc/nosh-sched/nosh-sched.conf")
    assert same_birth(birth, running.birth_ms("aged"))
    running.run("noshctl trigger aged --wait; dpkg -P nosh-sched")
    assert running.run(f"rm -r {PATIENT_APPLY}; find /etc /usr /var/lib -name '*nosh*'") == ""
