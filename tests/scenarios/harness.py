"""Starts the real programs in a scratch directory, and speaks the protocol to them."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("NOSH_BUILD", ROOT / "build"))
SEED = int(os.environ.get("SEED", 1))
LONG = "NOSH_LONG" in os.environ
SANITIZED = BUILD.name == "asan"
PATIENCE = int(os.environ.get("NOSH_PATIENCE", 120))  # seconds; only ends a test that would hang

SEC = 1000
MIN = 60 * SEC
HOUR = 60 * MIN
DAY = 24 * HOUR

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="acts as other users, which needs root")


def until(condition):
    """Waits for something that sends no event, and returns it."""
    end = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < end, "gave up waiting"
        time.sleep(0.002)
    return value


def is_gone(pid):
    """Whether the process has exited, even if its parent has yet to reap it."""
    try:
        return ") Z" in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return True


def has(actual, **expected):
    assert {key: actual[key] for key in expected} == expected


def request(method, number=1, **params):
    message = {"jsonrpc": "2.0", "id": number, "method": method, "params": params}
    if number is None:
        del message["id"]
    return json.dumps(message).encode() + b"\n"


class Client:
    """Any method of the protocol can be called on it, with its parameters as keywords."""

    def __init__(self, path):
        self.socket = socket.socket(socket.AF_UNIX)
        try:
            self.socket.connect(str(path))
        except OSError:
            self.socket.close()
            raise
        self.socket.settimeout(PATIENCE)
        self.reader = self.socket.makefile("rb")
        self.seen = []

    def close(self):
        self.reader.close()
        self.socket.close()

    def write(self, *lines):
        self.socket.sendall(b"".join(lines))

    def read(self):
        """The next message, or None at the end."""
        with contextlib.suppress(ConnectionResetError):
            return json.loads(self.reader.readline() or "null")

    def _take(self):
        message = self.read()
        assert message, "the daemon closed the connection"
        if "method" not in message:
            return message
        self.seen.append({**message["params"], "event": message["method"]})

    def reply(self):
        while not (message := self._take()):
            pass
        return message

    def result(self):
        message = self.reply()
        assert "result" in message, message
        return message["result"]

    def call(self, method, **params):
        self.write(request(method, **params))
        return self.result()

    def __getattr__(self, method):
        return lambda **params: self.call(method, **params)

    def refused(self, error, method, **params):
        self.write(request(method, **params))
        message = self.reply()
        assert message.get("error", {}).get("data") == {"name": error}, message
        return message["error"]["message"]

    def many(self, lines):
        """Pipelines any number of requests, and returns their results."""
        lines, results = list(lines), []
        for start in range(0, len(lines), 200):
            self.write(*lines[start:start + 200])
            results += [self.result() for _ in lines[start:start + 200]]
        return results

    def event(self):
        while not self.seen:
            assert not self._take()
        return self.seen.pop(0)

    def events(self):
        """In simulated time: every event that is owed by now."""
        self.advance(ms=0)
        seen, self.seen = self.seen, []
        return seen

    def one(self, **expected):
        [event] = self.events()
        has(event, **expected)
        return event

    def names(self):
        page = self.list()
        timers = page["timers"]
        while page["more"]:
            page = self.list(after_id=timers[-1]["id"])
            timers += page["timers"]
        return [timer["name"] for timer in timers]


class Chip:
    """An RTC directory with a name. tests/tools/chip.c makes it tick."""

    def __init__(self, directory, name):
        self.dir, self.ahead_ms = directory, 0
        directory.mkdir(parents=True, exist_ok=True)
        self.write("name", name)

    def write(self, name, value):
        (self.dir / "draft").write_text(f"{value}\n" if value != "" else "")
        (self.dir / "draft").replace(self.dir / name)
        return self

    def set(self, seconds):
        return self.write("since_epoch", seconds)

    def tick(self, moved_ms=0):
        self.ahead_ms += moved_ms
        return self.write("ahead", self.ahead_ms).set(int(time.time()))

    def stop(self):
        (self.dir / "ahead").unlink()

    def remove(self):
        shutil.rmtree(self.dir)


class Device:
    """A daemon with a stand-in RTC, boot id and disk. `c` is a client of the one that runs."""

    def __init__(self, directory):
        self.dir = directory
        self.socket = directory / "socket"
        self.state = directory / "state" / "state"
        self.settings = directory / "settings"
        self.faults = directory / "faults"
        self.faults.mkdir()
        self.settings.touch()
        self.env = {
            **os.environ,
            "PATH": f"{BUILD}:{os.environ['PATH']}",
            "NOSH_SCHED_SOCKET": str(self.socket),
            "FAULTS": str(self.faults),
            "ASAN_OPTIONS": "verify_asan_link_order=0:abort_on_error=1",
            "UBSAN_OPTIONS": "abort_on_error=1",
        }
        self.daemon_env = {}
        self.wrapper = []
        self.simulate, self.date, self.rtc = True, None, directory
        self.process = None
        self.clients, self.children = [], []
        self.boots = 0
        self.new_boot_id()
        self.rtc_seconds = int(time.time())
        self.set_rtc()

    def new_boot_id(self):
        self.boots += 1
        (self.dir / "boot_id").write_text(f"boot {self.boots}\n")

    def set_rtc(self, moved_ms=0, reads="time"):
        """`reads` is "time", None for no RTC, or the text that it gives."""
        self.rtc_seconds += moved_ms // SEC
        path = self.dir / "since_epoch"
        if reads is None:
            path.unlink(missing_ok=True)
        else:
            self._replace(path, f"{self.rtc_seconds}\n" if reads == "time" else reads)

    def _replace(self, path, text):
        (self.dir / "draft").write_text(text)
        (self.dir / "draft").replace(path)

    def add_chip(self, number, name):
        """From now on the daemon is given a directory of RTCs, and not the stand-in."""
        self.rtc = self.dir / "rtcs"
        self.daemon_env["LD_PRELOAD"] = str(BUILD / "tests/chip.so")
        return Chip(self.rtc / f"rtc{number}", name)

    def with_faults(self):
        self.daemon_env["LD_PRELOAD"] = str(BUILD / "tests/faults.so")
        return self

    def fault(self, name, value=1):
        """See tests/tools/faults.c. None ends the fault."""
        if value is None:
            (self.faults / name).unlink()
        else:
            self._replace(self.faults / name, str(value))

    def command(self):
        return [
            *self.wrapper, BUILD / "nosh-sched", "--config", self.settings, "--socket", self.socket,
            "--state-dir", self.state.parent, "--rtc", self.rtc,
            "--boot-id", self.dir / "boot_id", *(["--simulate"] if self.simulate else []),
            *(["--date", self.date] if self.date else []),
        ]

    def start(self, settings=None, stderr=None, **options):
        if settings is not None:
            self.settings.write_text(settings)
        with open(self.dir / "log", "wb") as log:
            self.process = subprocess.Popen(
                self.command(), stderr=stderr or log, env={**self.env, **self.daemon_env}, **options
            )

        def connected():
            assert self.process.poll() is None, self.log()
            with contextlib.suppress(FileNotFoundError, ConnectionRefusedError):
                return [self.connect()]

        [self.c] = until(connected)
        self.c.list(limit=1)  # it listens before it reads the clocks
        return self.c

    def refuses_to_start(self, *flags):
        result = self.run(*self.command(), *flags, status=1)
        return result.stderr

    def connect(self, uid=None):
        if uid is not None:
            self.socket.chmod(0o666)
            os.seteuid(uid)
        try:
            self.clients.append(Client(self.socket))
        finally:
            os.seteuid(os.getuid())
        return self.clients[-1]

    def watcher(self, match="*"):
        client = self.connect()
        client.watch(match=match)
        return client

    def log(self):
        return (self.dir / "log").read_text()

    def signal(self, number):
        self.process.send_signal(number)

    @contextlib.contextmanager
    def stalled(self, seconds):
        """The daemon stands still during the block, and for that long after it."""
        self.signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)
        yield
        time.sleep(seconds)
        assert not os.waitid(os.P_PID, self.process.pid, os.WCONTINUED | os.WNOHANG), "another has sent SIGCONT"
        self.signal(signal.SIGCONT)

    def _end(self, number, status):
        process, self.process = self.process, None
        process.send_signal(number)
        assert process.wait(PATIENCE) == status, self.log()
        while self.clients:
            self.clients.pop().close()

    def stop(self, status=0):
        self._end(signal.SIGTERM, status)

    def kill(self):
        self._end(signal.SIGKILL, -signal.SIGKILL)

    def restart(self, settings=None):
        self.stop()
        return self.start(settings)

    def run_for(self, ms):
        self.set_rtc(ms)
        self.c.advance(ms=ms)

    def power_cut(self, off_ms, reads="time"):
        """Returns a client of the next boot, once what was overdue has fired."""
        self.kill()
        self.new_boot_id()
        self.set_rtc(off_ms, reads)
        self.start().advance(ms=0)
        return self.c

    def run(self, *command, status=0, **options):
        result = subprocess.run(
            command, env=self.env, capture_output=True, text=True, timeout=PATIENCE, **options
        )
        assert status is None or result.returncode == status, result
        return result

    def ctl(self, *words, status=0):
        """Returns what noshctl printed: its output, or after a failure its error."""
        result = self.run(BUILD / "noshctl", *words, status=status)
        return result.stderr if status else result.stdout

    def spawn(self, *command, **options):
        options = {"stdout": subprocess.PIPE, "text": True, "cwd": self.dir, **options}
        self.children.append(subprocess.Popen(command, env=self.env, **options))
        return self.children[-1]

    def until_timer(self, name, **expected):
        def found():
            timers = self.c.list(match=name)["timers"]
            return timers and expected.items() <= timers[0].items() and timers[0]

        return until(found)

    def proc(self, field):
        """A number from the daemon's /proc/PID/status."""
        text = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(text.split(f"\n{field}:")[1].split()[0])

    def until_asleep(self):
        """A daemon that spins never gets here."""
        until(lambda: "poll" in Path(f"/proc/{self.process.pid}/wchan").read_text())

    def close(self):
        for child in self.children:
            child.kill()
            child.wait()
        if self.process:
            self.signal(signal.SIGCONT)
            for fault in self.faults.iterdir():
                fault.unlink()
            self.stop()
