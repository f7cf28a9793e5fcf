"""A QEMU guest with no network, whose power can be cut."""

import base64
import json
import re
import shutil
import socket
import subprocess
import time
from datetime import datetime, timezone
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "build/vm"
PATIENCE = 240  # seconds; only ends a test that would hang
YEAR_2030 = 1_893_456_000
YEAR_2040 = 2_208_988_800
HOUR = 3600

# The chip counts whole seconds and is read twice. Its stand-in may tick late under emulation.
TOLERANCE_MS = 2000 + 1000

# On a busy host, an emulated systemd can take all of apply's 30 s to reload.
PATIENT_APPLY = "/usr/lib/systemd/system/nosh-sched-apply.service.d"

ATTACH_DS3231 = "echo ds3231 0x68 >/sys/bus/i2c/devices/i2c-0/new_device"
RTC = "/sys/class/rtc/rtc0"
LAST_RTC = "$(ls -d /sys/class/rtc/rtc* | tail -n 1)"  # the DS3231, if there is one


class Guest:
    def __init__(self, directory, backing=IMAGES / "disk-12.img"):
        self.dir, self.disk, self.qemu = directory, directory / "disk.qcow2", None
        self.more_disks = []
        backing_format = "raw" if backing.suffix == ".img" else "qcow2"
        subprocess.run(["qemu-img", "create", "-q", "-f", "qcow2", "-F", backing_format,
                        "-b", backing, self.disk], check=True)

    def bring(self, directory, *names):
        """Puts files on a disk that the next boot can unpack with `tar -xf /dev/vdb`."""
        subprocess.run(["tar", "-C", directory, "-cf", self.dir / "files.tar", *names], check=True)
        self.more_disks = [self.dir / "files.tar"]

    def switch_on(self, ds3231=None, status=0, attach="now", cmos=None, more="", counted=False,
                  skip_idle=False):
        """`ds3231` is that chip's time, and `cmos` the other's date. See guest/ds3231.c for `attach`.
        With `counted` an instruction takes a nanosecond of the guest's time, however busy the host is.
        With `skip_idle` too, and the guest's time leaps ahead whenever it has nothing to do."""
        # With random addresses QEMU would translate each library again for every process.
        line = f"console=ttyS0 quiet panic=-1 mitigations=off audit=0 norandmaps {more}"
        line += "" if cmos else " initcall_blacklist=cmos_init"
        if ds3231:
            line += f" ds3231={ds3231},{status},{attach}"
        # The unpacked kernel boots sooner, but does not come back from a suspend, which only the CMOS RTC can end.
        kernel = next(IMAGES.glob("kernel/boot/vmlinuz-*")) if cmos else IMAGES / "vmlinux"
        ours, theirs = socket.socketpair()
        command = [
            "qemu-system-x86_64", "-accel", "tcg", "-m", "512",
            "-nodefaults", "-display", "none", "-nic", "none", "-no-reboot",
            "-rtc", f"base={cmos or '1970-01-01'}",
            "-kernel", kernel, "-initrd", IMAGES / "initrd", "-append", line,
            "-serial", f"file:{self.dir}/console",
            "-chardev", f"socket,id=agent,fd={theirs.fileno()}", "-serial", "chardev:agent",
            "-serial", f"file:{self.dir}/ttyS2", "-drive", f"file={self.disk},if=virtio",
        ]
        command += ["-icount", "shift=0,sleep=off"] if skip_idle else ["-icount", "shift=0"] if counted else []
        for disk in self.more_disks:
            command += ["-drive", f"file={disk},if=virtio,format=raw"]
        with theirs:
            self.qemu = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()])
        ours.settimeout(PATIENCE)
        self.agent = ours.makefile("rwb")
        ours.close()

    def boot(self, ds3231=None, status=0, attach="now", **options):
        self.switch_on(ds3231, status, attach, **options)
        assert self.agent.readline() == b"ready\n", self.console()
        if ds3231 and attach != "later":
            self.until("grep -s ds1307 /sys/class/rtc/*/name")
        return self

    def cut_power(self):
        if self.qemu:
            self.qemu.kill()
            self.qemu.wait()
            self.agent.close()
            self.qemu = None

    def go_down(self, command="true"):
        """Waits for the power-off or reboot that the command brings about."""
        self.agent.write(base64.b64encode(command.encode()) + b"\n")
        self.agent.flush()
        self.qemu.wait(PATIENCE)
        self.cut_power()

    def cycle(self, *chip, **options):
        """A boot that nobody looks at. Returns the seconds from the kernel's start to the power-off."""
        self.switch_on(*chip, **options)
        self.qemu.wait(PATIENCE)
        self.cut_power()
        return float(re.search(r"([\d.]+)\] reboot: Power down", self.console())[1])

    def console(self):
        return (self.dir / "console").read_text(errors="replace")

    def last_registers(self):
        """From guest/module: the DS3231's time as the machine went down, and its alarm or None."""
        text = re.search(r"ds3231 registers (\w+)", self.console())[1]
        registers = bytes.fromhex(text)
        second, minute, hour, _, day, month, year, *alarm = (int(f"{byte & 0x7f:x}") for byte in registers[:11])
        now = datetime(2000 + year, month, day, hour, minute, second, tzinfo=timezone.utc)
        if not registers[0x0e] & 1:
            return int(now.timestamp()), None
        assert not any(byte & 0x80 for byte in registers[7:11])  # or it would ring more often
        ring = now.replace(second=alarm[0], minute=alarm[1], hour=alarm[2], day=alarm[3])
        return int(now.timestamp()), int(ring.timestamp())

    def shut_down(self):
        self.go_down("systemctl poweroff")

    def run(self, script, status=0):
        self.agent.write(base64.b64encode(script.encode()) + b"\n")
        self.agent.flush()
        code, _, encoded = self.agent.readline().partition(b" ")
        output = base64.b64decode(encoded).decode(errors="replace")
        assert status is None or int(code) == status, f"{script}\n{output[-3000:]}"
        return output.strip()

    def until(self, condition):
        """Gives up by the uptime, since bash's SECONDS jumps when the clock is set."""
        uptime = "$(cut -d. -f1 /proc/uptime)"
        return self.run(f"give_up=$(({uptime} + {PATIENCE - 60}))\n"
                        f"until {condition}; do (({uptime} < give_up)); sleep 0.3; done")

    def ctl(self, words):
        return json.loads(self.run(f"noshctl --json {words}"))

    def until_status(self, test):
        self.until(f"noshctl --json status | jq -e '{test}' >/dev/null")
        return self.ctl("status")

    def journal(self, matches):
        lines = self.run(f"journalctl --sync; journalctl -b -o json {matches}").splitlines()
        return [json.loads(line) for line in lines]

    def rtc(self):
        return int(self.run(f"cat {LAST_RTC}/since_epoch"))

    def birth_ms(self, timer):
        """When the timer was registered by the RTC, to judge by its age: a range, since the two
        cannot be read at one instant. If no time is lost or added, this never changes."""
        read = f"cat {LAST_RTC}/since_epoch"
        before, shown, after = self.run(f"{read}; noshctl --json show {timer}; {read}").splitlines()
        age_ms = json.loads(shown)["age_ms"]
        return int(before) * 1000 - age_ms, int(after) * 1000 - age_ms


def package(release):
    return max((ROOT / "build/deb").glob(f"*+deb{release}_amd64.deb"), key=lambda path: path.stat().st_mtime)


def released_package(commit, target):
    """Builds it, once. A shallow clone lacks the commit."""
    directory = ROOT / "build/released" / commit
    if not any(directory.glob("build/deb/*.deb")):
        archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
        if archive.returncode:
            pytest.skip("the released commit is not in this clone")
        directory.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", directory], input=archive.stdout, check=True)
        subprocess.run([directory / "scripts/make-deb", target], check=True)
    return next(directory.glob("build/deb/*.deb"))


def install(directory, release, deb=None, **boot):
    """A running guest with the package or with `deb`, and three users. The package is /root/nosh-sched.deb."""
    guest = Guest(directory, IMAGES / f"disk-{release}.img")
    shutil.copy(package(release), directory / "nosh-sched.deb")
    shutil.copy(deb or package(release), directory / "first.deb")
    guest.bring(directory, "nosh-sched.deb", "first.deb")
    try:
        guest.boot(**boot).run(f"""
            mkdir {PATIENT_APPLY}; printf '[Service]\\nTimeoutStartSec={PATIENCE}\\n' >{PATIENT_APPLY}/patient.conf
            cd /root; tar -xf /dev/vdb; dpkg -i first.deb; systemctl is-active nosh-sched
            useradd -m -G nosh alice; useradd -m -G nosh bob; useradd -m carol
        """)
    except BaseException:
        guest.cut_power()
        raise
    return guest


def same_birth(one, other, moved_ms=0):
    return (one[0] + moved_ms - TOLERANCE_MS <= other[1]
            and other[0] <= one[1] + moved_ms + TOLERANCE_MS)


def until(condition):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < end, "gave up waiting"
        time.sleep(0.01)
