"""A device whose /etc, /run and /boot are scratch directories, for noshctl as root, and a stand-in for systemd."""

import json
import os
import shutil
import subprocess

import pytest
from harness import BUILD

needs_mounts = pytest.mark.skipif(os.geteuid() != 0 or subprocess.run(["unshare", "--mount", "true"]).returncode != 0,
                                  reason="acts as root in a mount namespace")

MOUNTS = """
    set -e
    for directory in etc run boot; do mount -n --bind "$0/$directory" "/$directory"; done
    for directory in $(cat "$0/read-only"); do mount -n -o remount,bind,ro "$directory"; done
    exec "$@"
"""


class Manager:
    """tests/tools/manager.c, in that directory. It notes each `start`, `stop` and `reload`."""

    def __init__(self, dev, directory):
        self.dir = directory
        (directory / "on-call").write_text('#!/bin/sh\necho "$1" >>calls; [ ! -e "on-$1" ] || . "./on-$1"\n')
        (directory / "on-call").chmod(0o755)
        dev.env["SYSTEMD_IGNORE_CHROOT"] = "1"
        assert dev.spawn(BUILD / "tests/manager", directory).stdout.readline()

    def appear_in(self, runtime_directory):
        (runtime_directory / "systemd").mkdir(exist_ok=True)
        (runtime_directory / "systemd/private").symlink_to(self.dir / "manager")

    def hook(self, verb, script):
        """For the next such request only. $CALLER is noshctl."""
        (self.dir / f"on-{verb}").write_text(f"rm on-{verb}; {script}")


class System:
    def __init__(self, dev):
        self.dev, self.root = dev, dev.dir / "root"
        self.disk_units, self.units = self.root / "etc/systemd/system", self.root / "run/systemd/system"
        self.added, self.card = self.root / "etc/nosh-sched/added.d", self.root / "boot/firmware/nosh-jobs.txt"
        self.conf, self.result = self.root / "etc/nosh-sched/jobs.d/a.conf", self.card.with_name("nosh-jobs-result.txt")
        for directory in self.disk_units, self.card.parent, self.conf.parent, self.root / "run":
            directory.mkdir(parents=True)
        for name in "passwd", "group", "ld.so.cache":
            shutil.copy(f"/etc/{name}", self.root / "etc")
        self.manager = Manager(dev, self.root)
        self.manager.appear_in(self.root / "run")
        self.make_read_only()

    def make_read_only(self, *directories):
        (self.root / "read-only").write_text(" ".join(directories))

    def run(self, *words, status=0):
        return self.dev.run("unshare", "--mount", "sh", "-c", MOUNTS, self.root, *words, status=status)

    def spawn(self, *words, **options):
        return self.dev.spawn("unshare", "--mount", "sh", "-c", MOUNTS, self.root, *words, **options)

    def ctl(self, *words, status=0):
        result = self.run("noshctl", *words, status=status)
        return result.stderr if status else result.stdout

    def apply(self, conf=None, card=None, status=0):
        """Returns what has changed, or the errors. `calls` is what systemd was asked."""
        for path, text in (self.conf, conf), (self.card, card):
            if text is not None:
                path.write_text(text)
        (self.root / "calls").write_text("")
        said = self.ctl("job", "apply", "--json", status=status)
        self.calls = (self.root / "calls").read_text().split()
        return said if status else {change["name"]: change["change"] for change in json.loads(said)}

    def jobs(self):
        return {job["name"]: job for job in json.loads(self.ctl("job", "list", "--json"))}

    def warnings(self, about="job"):
        status = json.loads(self.run("noshctl", "status", "--check", "--json", status=None).stdout)
        return [warning for warning in status["warnings"] if about in warning]

    def lose_run(self):
        """As a boot does."""
        shutil.rmtree(self.root / "run")
        (self.root / "run").mkdir()
        self.manager.appear_in(self.root / "run")
        (self.dev.dir / "job-errors").unlink(missing_ok=True)

    def boot(self, status=0):
        """What a boot does about jobs."""
        self.lose_run()
        self.ctl("job", "restore")
        return self.apply(status=status)

    def disk(self):
        return {path: path.stat().st_mtime_ns for top in ("etc", "boot") for path in (self.root / top).rglob("*")}
