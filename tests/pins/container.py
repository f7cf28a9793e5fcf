"""The package under a real systemd, in a container. Its jobs switch pins, which are files that the test can read."""

import contextlib
import json
import re
import shutil
import socket
import subprocess
import time
from pathlib import Path

from guest import IMAGES, PATIENCE, ROOT

FILES = Path(__file__).with_name("files")


class Container:
    def __init__(self, directory, deb):
        self.root, self.share, self.process = directory / "root", directory / "share", None
        self.pins, self.job_file = self.share / "pins", self.root / "etc/nosh-sched/jobs.d/pins.conf"
        subprocess.run(["cp", "-a", IMAGES / "root-12", self.root], check=True)
        self.pins.mkdir(parents=True)
        self.share.chmod(0o755)
        self.pins.chmod(0o777)
        shutil.copy(deb, self.share / "nosh-sched.deb")
        for name in "pinctrl", "trap", "slow.py":
            shutil.copy(FILES / name, self.root / "usr/local/bin")
        for name in "agent.socket", "agent@.service":
            shutil.copy(FILES / name, self.root / "etc/systemd/system")

    def install(self):
        self.run("""
            dpkg -i /share/nosh-sched.deb
            echo RTC=none >>/etc/nosh-sched/nosh-sched.conf; systemctl restart nosh-sched
            useradd alice; echo 'alice ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/alice
        """)

    def boot(self):
        def answers():
            with contextlib.suppress(FileNotFoundError, ConnectionRefusedError):
                return self.run("systemctl is-system-running --wait || true")

        with open(self.share / "console", "w") as console:
            self.process = subprocess.Popen([ROOT / "tests/tools/container", self.root, self.share,
                                             "systemd.wants=agent.socket"], stdout=console, stderr=console)
        assert wait_for(lambda: self.process.poll() is not None or answers())
        assert self.process.poll() is None, (self.share / "console").read_text()

    def shut_down(self):
        if self.process:
            with contextlib.suppress(OSError, ValueError):  # the answer may not get out
                self.run("systemctl poweroff", status=None)
            self.process.wait(PATIENCE)
            self.process = None

    def cgroup(self):
        mount = subprocess.check_output(["findmnt", "-fnt", "cgroup2", "-o", "TARGET"], text=True).strip()
        own = re.search(r"^0::(.*)", Path("/proc/self/cgroup").read_text(), re.M)[1]
        return Path(f"{mount}{own}/nosh-container.{self.process.pid}")

    def cut_power(self):
        """Kills all of its processes at once. Unlike a real cut, this loses nothing that was written."""
        (self.cgroup() / "cgroup.kill").write_text("1")
        self.process.wait(PATIENCE)
        self.process = None

    def run(self, script, status=0):
        with socket.socket(socket.AF_UNIX) as agent:
            agent.settimeout(PATIENCE)
            agent.connect(str(self.share / "agent"))
            agent.sendall(script.encode())
            agent.shutdown(socket.SHUT_WR)
            output, _, code = agent.makefile(errors="replace").read().rpartition("\n")
        assert int(code) == status or status is None, f"{script}\n{output[-3000:]}"
        return output.strip()

    def apply(self, text):
        self.job_file.write_text(f"# Written by the test\n{text}")
        return self.run("noshctl job apply")

    def warnings(self):
        return json.loads(self.run("noshctl status --check --json", status=None))["warnings"]

    def levels(self):
        """Each pin, and the levels that it has had."""
        return {pin.name: pin.read_text().split() for pin in self.pins.iterdir()}

    def high_pins(self):
        return {pin for pin, levels in self.levels().items() if levels[-1:] == ["high"]}


def daily_at(unix_sec):
    """A slow machine may apply a job after its window has closed. A single date would be refused then."""
    return time.strftime("%H:%M:%S UTC", time.gmtime(unix_sec))


def wait_for(condition, patience=PATIENCE):
    """Returns whether it came true."""
    end = time.monotonic() + patience
    while not condition():
        if time.monotonic() > end:
            return False
        time.sleep(0.05)
    return True
