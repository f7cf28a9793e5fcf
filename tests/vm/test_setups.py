"""Other ways to install it and other devices, each through a power cut."""

import re
import subprocess

import pytest
from guest import HOUR, ROOT, YEAR_2040, Guest, install, released_package, same_birth

VERSION = subprocess.check_output(["make", "-s", "-C", ROOT, "version"], text=True).strip()
ALICE = "sudo -u alice XDG_RUNTIME_DIR=/run/user/1000"
OTHER = "--socket /run/other/socket"


def test_make_install_from_a_clone(tmp_path):
    subprocess.run(["git", "-c", "safe.directory=*", "clone", "-q", ROOT.as_uri(), tmp_path / "clone"], check=True)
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


def give_data_disk(guest):
    data = guest.dir / "data.img"
    subprocess.run(["mke2fs", "-q", "-t", "ext4", data, "32M"], check=True, stdout=subprocess.DEVNULL)
    guest.more_disks = [data]
    return guest


def make_read_only():
    """The manual's steps, which take effect at the next boot."""
    steps = re.search(r"## A read-only root.*?```sh\n(.*?)```", (ROOT / "docs/setup.md").read_text(), re.S)[1]
    return (f"mkdir /data; echo '/dev/vdb /data ext4 defaults 0 2' >>/etc/fstab; mount /data\n{steps}"
            "sed -i 's/ rw / ro /' /etc/fstab")


def test_timers_count_on_a_read_only_root(guest):
    give_data_disk(guest)
    guest.boot(YEAR_2040).until_status('.rtc == "ok"')
    guest.run("noshctl register t --every 1h")
    birth = guest.birth_ms("t")
    guest.run(make_read_only() + """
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


def add_every_kind_of_job(guest, has_windows):
    """Each but the one-shot that is over prints its name. The second daemon's state is in memory."""
    guest.run(f"""
        noshctl register t --every 1d --payload 7; echo MaxClients=99 >>/etc/nosh-sched/nosh-sched.conf
        noshctl job add old --every 6h --uid carol -- id -un
        noshctl job add later --after 30d -- echo later; noshctl job add over --after 0 -- echo over
        loginctl enable-linger alice; systemctl start user@1000; {ALICE} noshctl job add hers --every 1w -- echo hers
        printf '%s\\n' [Service] Type=notify 'ExecStart=nosh-sched {OTHER} --state-dir /run/other/state' \\
            [Install] WantedBy=multi-user.target >/etc/systemd/system/other.service
        systemctl enable --now other; noshctl {OTHER} job add far --every 1w -- echo far
    """)
    if has_windows:
        guest.run("noshctl job add lamp --at 00:00 --until +1d -- sh -c 'echo lamp; exec sleep 2d'")
        guest.until("pgrep -f '^sleep 2d'")
    guest.until("! noshctl show over")


def check_every_kind_of_job(guest, before, birth, has_windows, keeps_over=True):
    guest.until(f"noshctl {OTHER} show far")
    guest.run(f"noshctl trigger old --wait; noshctl trigger hers --wait; noshctl {OTHER} trigger far --wait")
    if has_windows:
        guest.until("pgrep -f '^sleep 2d'")
    for old, new in zip(before, guest.ctl("list"), strict=True):
        assert all(old.get(key) == new.get(key) for key in ("id", "name", "every_ms", "payload", "owner", "hold"))
    assert same_birth(birth, guest.birth_ms("t"))
    for job, line in dict(old="carol", hers="hers", far="far").items():
        guest.until(f"journalctl -b -t {job} | grep {line}$")
    problems = {job["name"]: job["problem"] for job in guest.ctl("job list")}
    assert problems.keys() >= {"old", "later", "hers"} and not any(problems.values())
    assert len(problems) == 3 + has_windows + keeps_over
    assert guest.run("find /etc -name 'nosh-job-*'") == "" and guest.ctl("status")["version"] == VERSION


@pytest.mark.parametrize("commit, target, has_windows", [("02021e2", "amd64", False), ("a2cf18e", "12-amd64", False),
                                                         ("7647978", "12-amd64", True), ("bd5fc09", "12-amd64", True)])
def test_an_upgrade_from_a_released_package_keeps_every_kind_of_job(tmp_path, commit, target, has_windows):
    guest = install(tmp_path, 12, released_package(commit, target), ds3231=YEAR_2040)
    try:
        add_every_kind_of_job(guest, has_windows)
        birth, before = guest.birth_ms("t"), guest.ctl("list")
        guest.run("dpkg -i --force-confold /root/nosh-sched.deb")
        assert "older than noshctl" in guest.run(f"noshctl {OTHER} run far -- true", status=1)
        assert "forwarded" not in guest.run(f"noshctl {OTHER} job list || true")
        guest.run("systemctl restart other")
        keeps_over = commit != "02021e2"  # whose units do not say that a job is a one-shot
        if not keeps_over:
            assert "has had its only run" in guest.ctl("job list over")[0]["problem"]
            guest.run("noshctl job remove over")
            # A user has no starter either. Their job runs by its old units until they ask for their jobs.
            guest.run(f"noshctl trigger hers --wait; {ALICE} noshctl job list")
            # Only its timer has a job's schedule. A boot copies that, but here it also loses the state.
            guest.run(f"noshctl {OTHER} job restore")
        check_every_kind_of_job(guest, before, birth, has_windows, keeps_over)
        assert len(guest.journal("-t over")) == 1
        guest.run("noshctl status --check; sudo -u alice noshctl history; pgrep -x nosh-starter; sync")
        seconds = guest.rtc()
        guest.cut_power()

        guest.boot(seconds + 10 * HOUR)
        guest.until(f"noshctl --json show old | jq -e '.age_ms - .owed_ms > {10 * HOUR * 1000}'")
        check_every_kind_of_job(guest, before, birth, has_windows, keeps_over)
        assert guest.run("journalctl -q -b -t over") == ""
    finally:
        guest.cut_power()


def test_an_image_that_is_upgraded_in_a_chroot_keeps_its_jobs_on_a_read_only_root(tmp_path):
    """The user's home is read-only too, so their job cannot be moved into a file."""
    guest = install(tmp_path, 12, released_package("bd5fc09", "12-amd64"), ds3231=YEAR_2040)
    try:
        add_every_kind_of_job(guest, has_windows=True)
        birth, before, seconds = guest.birth_ms("t"), guest.ctl("list"), guest.rtc()
        guest.shut_down()
        give_data_disk(guest).boot(seconds + HOUR).until_status('.gap.state == "measured"')
        guest.run(f"""
            {make_read_only()}
            mount --bind / /mnt; mount --bind /dev /mnt/dev; chroot /mnt dpkg -i --force-confold /root/nosh-sched.deb
        """)
        seconds = guest.rtc()
        guest.shut_down()

        guest.boot(seconds + HOUR).until_status('.gap.state == "measured"')
        assert "Read-only" in guest.run("touch /home/alice/x", status=1)
        check_every_kind_of_job(guest, before, birth, has_windows=True)
        guest.run(f"{ALICE} noshctl job apply || true; noshctl trigger hers --wait")
        assert guest.run("journalctl -q -b -t over") == ""
    finally:
        guest.cut_power()
