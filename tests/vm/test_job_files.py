"""Job files under systemd: a real FAT card, a root that is really read-only, and cuts in the middle."""

import itertools
import re
import subprocess

from guest import HOUR, PATIENT_APPLY, ROOT, YEAR_2030, same_birth

CONF = "/etc/nosh-sched/jobs.d/a.conf"
PHOTO = "[photo]\ncommand = echo photo\nat = 05:00\n"
LOG = "[log]\ncommand = echo log\nevery = 1h\n"


def boot_and_apply(guest, seconds):
    guest.boot(seconds).until("systemctl show -P ActiveState nosh-sched-apply | grep -x -e active -e failed")
    return guest


class Card:
    """The boot partition, as a laptop sees it."""

    def __init__(self, guest):
        self.image = guest.dir / "card.img"
        subprocess.run(["mkfs.vfat", "-C", self.image, "16384"], check=True, stdout=subprocess.DEVNULL)
        guest.more_disks = [self.image]
        guest.boot(YEAR_2030).run("""
            mkdir -p /boot/firmware; echo '/dev/vdb /boot/firmware vfat defaults,nofail 0 0' >>/etc/fstab
            systemctl daemon-reload; mount /boot/firmware
        """)

    def save(self, text):
        """As Notepad may."""
        subprocess.run(["mcopy", "-o", "-i", self.image, "-", "::nosh-jobs.txt"], check=True,
                       input=text.replace("\n", "\r\n").encode("utf-8-sig"))

    def read(self, name):
        return subprocess.check_output(["mtype", "-i", self.image, f"::{name}"])

    def result(self):
        return self.read("nosh-jobs-result.txt").decode()


def said(guest, name):
    return [entry["MESSAGE"] for entry in guest.journal(f"-t {name}")]


def until_said(guest, name):
    guest.until(f"journalctl -q -b -t {name} | grep .")
    return said(guest, name)


def written(guest):
    return guest.run("find /etc/nosh-sched /etc/systemd/system -printf '%p %C@\\n' | sort")


def test_a_typing_mistake_keeps_the_job_as_it_was_until_it_is_fixed(guest):
    card = Card(guest)
    guest.shut_down()
    card.save(PHOTO + LOG)
    boot_and_apply(guest, YEAR_2030 + HOUR)
    births = {name: guest.birth_ms(name) for name in ("photo", "log")}
    guest.shut_down()

    card.save(PHOTO.replace("05", "06") + LOG.replace("echo log", "echo new").replace("every", "evrey"))
    boot_and_apply(guest, YEAR_2030 + 3 * HOUR)
    assert guest.ctl("show photo")["at"] == "06:00" and until_said(guest, "log") == ["log"]
    assert "evrey" in guest.run("noshctl status --check", status=1)
    guest.shut_down()
    assert "nosh-jobs.txt:6: Unknown key 'evrey'" in card.result()

    card.save(PHOTO.replace("05", "06") + LOG.replace("echo log", "echo new"))
    boot_and_apply(guest, YEAR_2030 + 5 * HOUR)
    assert until_said(guest, "log") == ["new"]
    assert all(same_birth(births[name], guest.birth_ms(name)) for name in births)
    guest.run("noshctl status --check")
    before = written(guest)
    guest.shut_down()
    assert "All is well" in card.result()

    boot_and_apply(guest, YEAR_2030 + 7 * HOUR)
    assert until_said(guest, "photo") == ["photo"]
    assert "applied/jobs.conf" in before and written(guest) == before
    assert guest.run("date -r /boot/firmware/nosh-jobs-result.txt +%H") == "05"
    guest.run("journalctl -b _PID=1 | grep Reloading", status=1)


def test_the_report_job_writes_its_page_and_a_cut_harms_no_other_file(guest):
    card, page = Card(guest), "/boot/firmware/nosh-report.html"
    job = re.search("```ini\n(.*?)```", (ROOT / "docs/history.md").read_text(), re.S)[1]
    guest.run("cd /boot/firmware; for i in 1 2 3; do head -c 300000 /dev/urandom >kernel$i.img; done")
    guest.shut_down()
    card.save(job + "[camera]\ncommand = sh -c 'echo no cameras available >&2; exit 255'\nevery = 1d\nretries = 0\n")
    others = {name: card.read(name) for name in ("kernel1.img", "kernel2.img", "kernel3.img", "nosh-jobs.txt")}
    boot_and_apply(guest, YEAR_2030 + HOUR).run("noshctl trigger camera --wait", status=1)
    guest.run("noshctl trigger report --wait")
    assert until_said(guest, "camera")[0] == "no cameras available"
    guest.cut_power()
    assert b"status 255: no cameras available" in card.read("nosh-report.html")

    # First a cut before each step, with what it has done so far on the card. Then cuts while the page keeps changing.
    at_steps = [f"BRAKE={step} LD_PRELOAD=/usr/local/lib/brake.so noshctl report --output {page}" for step in (1, 2, 3)]
    at_random = f"while :; do noshctl report --since $((RANDOM % 400))d --output {page}; touch /run/braked; done"
    for number, script in enumerate(at_steps + [at_random] * 3):
        boot_and_apply(guest, YEAR_2030 + (number + 1) * 200 * HOUR)
        guest.run(f"cat >/run/script <<'END'\n{script}\nEND\nsystemd-run -q bash /run/script")
        guest.until("test -e /run/braked")
        guest.run("sync" if script in at_steps else f"sleep 0.{number}")
        guest.cut_power()
        assert {name: card.read(name) for name in others} == others
    boot_and_apply(guest, YEAR_2030 + 2000 * HOUR).run("noshctl trigger report --wait")
    guest.cut_power()
    assert card.read("nosh-report.html").endswith(b"</html>\n")


def test_a_card_that_is_empty_zeros_read_only_or_missing(guest):
    Card(guest)
    guest.run(f"cd /boot/firmware; printf '{LOG}' >nosh-jobs.txt; noshctl job apply; cp nosh-jobs.txt /root")
    timer = guest.ctl("show log")
    for harm, words in [(": >nosh-jobs.txt", "It is empty"), ("head -c 4096 /dev/zero >nosh-jobs.txt", "all zeros"),
                        ("cp /root/nosh-jobs.txt nosh-jobs.txt.txt; rm nosh-jobs.txt", "nosh-jobs.txt.txt: It is not")]:
        guest.run(f"cd /boot/firmware; {harm}; systemctl restart nosh-sched-apply", status=1)
        assert words in guest.run("cat /boot/firmware/nosh-jobs-result.txt")
        guest.run("noshctl trigger log --wait")
    guest.run("""
        cd /boot/firmware; sed s/1h/2h/ nosh-jobs.txt.txt >nosh-jobs.txt; rm *.txt.txt; mount -o remount,ro .
        systemctl restart nosh-sched-apply; noshctl status --check
        sed -i 's/nofail/nofail,x-systemd.device-timeout=2s/' /etc/fstab
    """)
    guest.shut_down()

    guest.more_disks = []
    boot_and_apply(guest, YEAR_2030 + 3 * HOUR)
    assert until_said(guest, "log") == ["log"] and "It is missing" in " ".join(guest.run("noshctl status").split())
    assert (guest.ctl("show log")["id"], guest.ctl("show log")["every_ms"]) == (timer["id"], 2 * HOUR * 1000)


def test_one_image_with_a_read_only_root_and_an_empty_data_partition(guest):
    """The image has units for one job, which a file then changes, and none for the other."""
    data = guest.dir / "data.img"
    subprocess.run(["mke2fs", "-q", "-t", "ext4", data, "32M"], check=True, stdout=subprocess.DEVNULL)
    recipe = re.search("/data/nosh-sched /var[^']*", (ROOT / "docs/setup.md").read_text())[0]
    guest.boot(YEAR_2030).run(f"""
        printf '{PHOTO}' >{CONF}; noshctl job apply
        cp /usr/share/doc/nosh-sched/examples/logger.conf /etc/nosh-sched/jobs.d; sed -i 's/echo photo/echo new/' {CONF}
        mkdir /data; printf '%s\\n' '/dev/vdb /data ext4 defaults 0 2' '{recipe}' >>/etc/fstab
        sed -i 's/ rw / ro /' /etc/fstab
    """)
    guest.shut_down()

    guest.more_disks = [data]
    boot_and_apply(guest, YEAR_2030 + 240 * HOUR)
    assert "Read-only" in guest.run("touch /etc/x", status=1)
    assert {timer["name"]: timer["fires"] for timer in guest.ctl("list")} == dict(temperature=0, report=0, photo=0)
    birth = guest.birth_ms("temperature")
    guest.run("noshctl status --check")
    guest.cut_power()

    boot_and_apply(guest, YEAR_2030 + 250 * HOUR).until("test -s /data/temperature.csv")
    assert until_said(guest, "photo") == ["new"] and same_birth(birth, guest.birth_ms("temperature"))
    guest.run("noshctl status --check")


def test_a_power_cut_at_each_step_of_apply(guest):
    """Each step changes one job, adds one and removes one. After every other cut the file has an error."""
    def version(number):
        return "".join(f"[{name}]\\ncommand = echo {number}\\nevery = {number + 100}h\\n"
                       for name in ("a", f"b{number}"))

    guest.boot(YEAR_2030).run(f"printf '{version(0)}' >{CONF}; noshctl job apply")
    birth = guest.birth_ms("a")
    for step in itertools.count(1):
        guest.run(f"""
            printf '{version(step)}' >{CONF}
            sync
            systemd-run -q sh -c 'BRAKE={step} LD_PRELOAD=/usr/local/lib/brake.so noshctl job apply; touch /run/done'
        """)
        guest.until("test -e /run/braked -o -e /run/done")
        if guest.run("ls /run | grep -x -e braked -e done") == "done":
            break
        if step % 2:
            guest.run(f"sed s/command/comand/ {CONF} >/run/invalid; dd if=/run/invalid of={CONF} conv=fsync")
        seconds = guest.rtc()
        guest.cut_power()

        jobs = {job["name"]: job for job in boot_and_apply(guest, seconds + 60).ctl("job list")}
        for job in jobs.values():
            assert job["problem"] is None and job["timer"]["every_ms"] == (int(job["command"][1]) + 100) * HOUR * 1000
        assert int(jobs["a"]["command"][1]) in ((step - 1, step) if step % 2 else (step,))
        assert same_birth(birth, guest.birth_ms("a"))
        guest.run(f"printf '{version(step)}' >{CONF}; noshctl job apply")
        assert sorted(timer["name"] for timer in guest.ctl("list")) == ["a", f"b{step}"]
    assert step > 10


def test_an_apply_that_hangs_holds_up_no_boot_target_and_jobs_start_anyway(guest):
    guest.boot(YEAR_2030).run(f"""
        printf '{LOG}' >{CONF}; noshctl job apply; systemctl enable nosh-sched-sleep
        rm -r {PATIENT_APPLY}; mkdir /etc/systemd/system/nosh-sched-apply.service.d
        printf '[Service]\\nExecStartPre=sleep 1h\\n' >/etc/systemd/system/nosh-sched-apply.service.d/hang.conf
    """)
    guest.shut_down()
    guest.boot(YEAR_2030 + 2 * HOUR)
    assert until_said(guest, "log") == ["log"]
    target, apply = (int(guest.run(f"systemctl show -P {words}")) for words in (
        "ActiveEnterTimestampMonotonic multi-user.target", "InactiveEnterTimestampMonotonic nosh-sched-apply"))
    assert 0 < target < apply


def test_200_jobs_take_one_reload_at_most(guest):
    guest.boot(YEAR_2030).run(f"for i in {{1..200}}; do printf '{LOG.replace('log', 'j%s')}' $i $i; done >{CONF}")
    guest.run("noshctl job apply; noshctl trigger j200 --wait")
    assert said(guest, "j200") == ["j200"] and guest.run("journalctl -b _PID=1").count("Reloading") <= 1
