"""Other ways to install it and other devices, each through a power cut."""

import re
import subprocess

import pytest
from guest import HOUR, ROOT, YEAR_2040, Guest, install, released_package, same_birth


def test_make_install_from_a_clone(tmp_path):
    subprocess.run(["git", "-c", "safe.dir=*", "clone", "-q", ROOT.as_uri(), tmp_path / "clone"], check=True)
    subprocess.run(["make", "-s", "-C", tmp_path / "clone"], check=True, stdout=subprocess.DEVNULL)
    readme = re.search(r"```sh\n(sudo make install.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    before, after = re.split(r"^# .*plug.*\n", readme, flags=re.M)
    guest = Guest(tmp_path)
    guest.bring(tmp_path, "clone")
    try:
        guest.boot(YEAR_2040).run(f"cd /root; tar -xf /dev/vdb; cd clone\n{before}")
        guest.run("""
            cd /tmp; cc /root/clone/client/examples/heat.c $(pkg-config --cflags --libs nosh-sched)
            ./a.out 2>&1 | grep Usage || test "${PIPESTATUS[*]}" = "2 0"
        """)
        guest.until("noshctl --json show heat | jq -e '.fires >= 2'")
        print(guest.run("journalctl -u nosh-sched"))
        birth, seconds = guest.birth_ms("heat"), guest.rtc()
        guest.cut_power()

        guest.boot(seconds + 10 * HOUR).until_status('.gap.state == "measured"')
        assert same_birth(birth, guest.birth_ms("heat"))
        assert len(guest.journal("NOSH_TIMER=heat NOSH_CATCHUP=1")) == 1
        print(guest.run(f"{after}\njournalctl -b -u nosh-sched; systemctl status -n0 nosh-sched"))

        job = re.search(r"sudo noshctl job add .*", (ROOT / "README.md").read_text())[0]
        guest.run(f"ln -s /bin/echo /usr/local/bin/backup; {job}; noshctl trigger backup --wait")
        assert [entry["MESSAGE"] for entry in guest.journal("-t backup")] == ["--fast"]

        guest.run("noshctl job remove backup; make -C /root/clone uninstall")
        assert guest.run("find /usr/local /etc /run -name '*nosh*' ! -type d") == ""
        guest.run("pgrep -x nosh-sched", status=1)
    finally:
        guest.cut_power()


def test_no_rtc_with_fake_hwclock_and_a_start_that_hangs(guest):
    guest.boot().run("""
        dpkg -i /root/fake-hwclock.deb; date -s 2030-01-01; fake-hwclock save
        noshctl register t --every 1h
        mkdir /etc/systemd/system/nosh-sched.service.d
        printf '%s\\n' [Service] TimeoutStartSec=infinity \\
            "ExecStartPre=+sh -c 'until test -e /run/go; do sleep 0.2; done'" \\
            >/etc/systemd/system/nosh-sched.service.d/hang.conf
        sed -i /is-system-running/d /usr/local/sbin/agent
        sync
    """)
    guest.cut_power()
    guest.boot()
    assert guest.run("systemctl is-active multi-user.target nosh-sched").split() == ["active", "activating"]

    guest.run("touch /run/go")
    status = guest.ctl("status")
    assert status["rtc"] == "absent" and status["gap"]["state"] in ("estimated", "unknown")
    assert guest.run("date +%Y") == "2030" and guest.ctl("show t")["fires"] == 0
    assert "dtoverlay=i2c-rtc,ds3231" in guest.run("noshctl status")
    assert guest.journal("NOSH_EVENT=gap_unmeasured")


def test_an_sd_image_does_not_count_its_time_on_the_shelf(guest):
    recipe = re.search(r"## An SD image.*?```sh\n(.*?)```", (ROOT / "docs/setup.md").read_text(), re.S)[1]
    guest.boot(YEAR_2040).run(f"noshctl job add backup --every 6h -- true\n{recipe}")
    guest.shut_down()

    guest.boot(YEAR_2040 + 240 * HOUR).until("! systemctl is-enabled nosh-first-boot")
    timer = guest.ctl("show backup")
    assert guest.ctl("status")["gap"]["applied_ms"] > 239 * HOUR * 1000
    assert timer["state"] == "waiting" and timer["fires"] == 0 and timer["age_ms"] < HOUR * 1000


def test_a_read_only_root(guest):
    docs = (ROOT / "docs/setup.md").read_text()
    data = guest.dir / "data.img"
    subprocess.run(["mke2fs", "-q", "-t", "ext4", data, "32M"], check=True, stdout=subprocess.DEVNULL)
    guest.more_disks = [data]
    guest.boot(YEAR_2040).until_status('.rtc == "ok"')
    guest.run("noshctl register t --every 1h")
    birth = guest.birth_ms("t")
    guest.run("mkdir /data; echo '/dev/vdb /data ext4 defaults 0 2' >>/etc/fstab; mount /data\n"
              + re.search(r"## A read-only root.*?```sh\n(.*?)```", docs, re.S)[1] + """
        sed -i 's/ rw / ro /' /etc/fstab
        cd /usr/share/doc/nosh-sched/examples
        install tally.sh /usr/local/bin; cp tally.service /etc/systemd/system; systemctl enable tally
        mkdir /data/tally /var/lib/tally; echo '/data/tally /var/lib/tally none bind 0 0' >>/etc/fstab
    """)
    seconds = guest.rtc()
    guest.shut_down()

    guest.boot(seconds + HOUR).until("noshctl show tally")
    assert "Read-only" in guest.run("touch /etc/x", status=1)
    assert "Read-only" in guest.run("noshctl job add j --every 1h -- true", status=1)
    seconds = guest.rtc()
    guest.cut_power()

    guest.boot(seconds + 10 * HOUR).until("test -s /data/tally/total")
    assert int(guest.run("cat /data/tally/total").split()[0]) > 10 * HOUR * 1000
    assert same_birth(birth, guest.birth_ms("t")) and guest.ctl("status")["warnings"] == []


@pytest.mark.parametrize("commit, target", [("02021e2", "amd64"), ("a2cf18e", "12-amd64"), ("7647978", "12-amd64"),
                                            ("bd5fc09", "12-amd64")])
def test_an_upgrade_from_a_released_package_needs_no_step_by_hand(tmp_path, commit, target):
    guest = install(tmp_path, 12, released_package(commit, target), ds3231=YEAR_2040)
    try:
        guest.run("""
            noshctl register t --every 1d --payload 7; noshctl job add old --every 6h --uid carol -- id -un
            echo MaxClients=99 >>/etc/nosh-sched/nosh-sched.conf
        """)
        birth, before = guest.birth_ms("t"), guest.ctl("list")
        guest.run("dpkg -i --force-confold /root/nosh-sched.deb; noshctl trigger old --wait; sync")
        for old, new in zip(before, guest.ctl("list"), strict=True):
            assert all(old[key] == new[key] for key in ("id", "name", "every_ms", "payload", "owner", "hold"))
        assert guest.ctl("status")["version"] == "1.3.0"
        guest.run("noshctl status --check; sudo -u alice noshctl history; pgrep -x nosh-starter")
        seconds = guest.rtc()
        guest.cut_power()

        guest.boot(seconds + 10 * HOUR)
        guest.until(f"noshctl --json show old | jq -e '.age_ms - .owed_ms > {10 * HOUR * 1000}'")
        assert same_birth(birth, guest.birth_ms("t"))
        guest.run("noshctl trigger old --wait")
        assert [entry["MESSAGE"] for entry in guest.journal("-t old")] == ["carol"] * 2
        assert guest.ctl("job list")[0]["problem"] is None and guest.run("find /etc -name 'nosh-job-*'") == ""
    finally:
        guest.cut_power()
