"""The benchmark's instruments: servers to start, and a reader's notes turned into lateness."""

import contextlib
import json
import os
import socket
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
TOOLS = BUILD / "bench"
DAY = 86_400_000


def row(what, figure, target="", met=None):
    verdict = "" if met is None else "met" if met else "**missed**"
    print(f"| {what} | {figure} | {target} | {verdict} |", flush=True)


def percentile(values, percent):
    return sorted(values)[min(len(values) - 1, int(len(values) * percent / 100))]


def now_us():
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) / 1000


def line(method, number=1, **params):
    request = {"jsonrpc": "2.0", "id": number, "method": method, "params": params}
    return json.dumps({key: value for key, value in request.items() if value is not None}) + "\n"


@contextlib.contextmanager
def scratch():
    """On the same disk as the checkout, and with a short path for sockets."""
    with tempfile.TemporaryDirectory(dir=TOOLS) as directory:
        fd = os.open(directory, os.O_RDONLY)
        try:
            yield Path(f"/proc/{os.getpid()}/fd/{fd}")
        finally:
            os.close(fd)


@contextlib.contextmanager
def running(*command, **options):
    process = subprocess.Popen(command, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(condition):
    end = time.monotonic() + 60
    while not condition():
        if time.monotonic() > end:
            raise TimeoutError(condition)
        time.sleep(0.005)


class Server:
    def __init__(self, directory, process):
        self.dir, self.process, self.socket = directory, process, directory / "socket"

    def cpu_us(self):
        return int(Path(f"/proc/{self.process.pid}/schedstat").read_text().split()[0]) / 1000

    def proc(self, field):
        text = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(text.split(f"\n{field}:")[1].split()[0])

    def sleeps(self):
        return self.proc("voluntary_ctxt_switches")

    def call(self, method, **params):
        with socket.socket(socket.AF_UNIX) as client:
            while client.connect_ex(str(self.socket)):
                if self.process.poll() is not None:
                    raise RuntimeError("the daemon did not start")
            client.sendall(line(method, **params).encode())
            return json.loads(client.makefile().readline())["result"]

    @contextlib.contextmanager
    def connection(self):
        """Gives a function that sends a line, and waits for one."""
        with socket.socket(socket.AF_UNIX) as client:
            client.connect(str(self.socket))
            lines = client.makefile()
            yield lambda text: (client.sendall(text.encode()), lines.readline())

    def pump(self, lines, depth=64):
        """Returns the seconds that the requests took."""
        (self.dir / "requests").write_text("".join(lines))
        return self.pump_again(depth)

    def pump_again(self, depth=64):
        command = [TOOLS / "pump", self.socket, self.dir / "requests", str(depth)]
        return int(subprocess.check_output(command)) / 1e9

    def fill(self, numbers, **options):
        self.pump(line("register", name=f"timer-{i}", every_ms=DAY, **options) for i in numbers)


def set_rtc(directory, ahead_seconds=0):
    (directory / "draft").write_text(str(int(time.time()) + ahead_seconds))
    (directory / "draft").replace(directory / "since_epoch")


@contextlib.contextmanager
def daemon(directory=None, settings="", flags=(), prefix=(), state=None, env=None, build=BUILD):
    """In a new directory it has a good RTC. It logs to a file, as it would to standard error."""
    with contextlib.ExitStack() as stack:
        directory = directory or stack.enter_context(scratch())
        if not (directory / "boot_id").exists():
            (directory / "boot_id").write_text("first")
            set_rtc(directory)
        (directory / "settings").write_text(settings)
        log = stack.enter_context(tempfile.TemporaryFile(dir="/dev/shm"))
        started_us = now_us()
        server = Server(directory, stack.enter_context(running(
            *prefix, build / "nosh-sched", "--config", directory / "settings", "--socket", directory / "socket",
            "--state-dir", state or directory / "state", "--rtc", directory, "--boot-id", directory / "boot_id",
            *flags, stderr=log, env=env)))
        server.call("status")
        server.start_ms = (now_us() - started_us) / 1000
        yield server


@contextlib.contextmanager
def floor(period_ms):
    with scratch() as directory, running(TOOLS / "floor", directory / "socket", str(period_ms)) as process:
        wait_for((directory / "socket").exists)
        time.sleep(0.05)
        yield Server(directory, process)


def tick_requests(period_ms, ack=False, **options):
    register = line("register", name="tick", every_ms=period_ms, transient=True, **options)
    return register + (line("serve", None, timer="tick") if ack else line("watch", None, match="tick"))


class Trace:
    """The reader counts slots itself, from an origin that has to lie within its own request. Each
    slot is a sample, so one that was merged into a later fire counts with its whole delay."""

    def __init__(self, notes, period_ms):
        lines = [note.split(" ", 1) for note in notes.splitlines()]
        (asked_us, _), (answered_us, _), *fires = [(int(ns) / 1000, json.loads(text)) for ns, text in lines]
        self.fires = [(at_us, message["params"]) for at_us, message in fires]
        period_us, first = period_ms * 1000, self.fires[0][1]
        slot_us = first["due_us"] - (first["skipped"] + 1) * period_us
        if not asked_us - 1 <= slot_us <= answered_us:
            raise RuntimeError("the timer's origin is not when it was registered")
        self.samples = []
        for at_us, fire in self.fires:
            for _ in range(fire["skipped"] + 1):
                slot_us += period_us
                self.samples.append((slot_us, at_us - slot_us))
        self.late_us = [late_us for _, late_us in self.samples]
        if min(self.late_us) < 0:
            raise RuntimeError("a fire came early")

    def between(self, start_us, end_us):
        return [late_us for slot_us, late_us in self.samples if start_us <= slot_us <= end_us]


@contextlib.contextmanager
def ticking(server, period_ms=10, ack=False, prefix=()):
    """Runs the reader meanwhile. Afterwards the list that it gave holds the Trace."""
    command = [*prefix, TOOLS / "reader", server.socket, tick_requests(period_ms, ack)]
    command += [line("ack", None, timer="tick")] if ack else []
    with running(*command, stdout=subprocess.PIPE, text=True) as reader:
        result = []
        time.sleep(0.1)
        yield result
        time.sleep(0.05)
        reader.terminate()
        result.append(Trace(reader.communicate()[0], period_ms))


@contextlib.contextmanager
def ext4_on(device_file, mount_point):
    """Gives the loop device's statistics file."""
    mount_point.mkdir()
    subprocess.run(["mount", "-o", "loop,noatime", device_file.resolve(), mount_point.resolve()], check=True)
    try:
        device = mount_point.stat().st_dev
        yield Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
    finally:
        subprocess.run(["umount", mount_point.resolve()], check=True)


def make_ext4(path):
    subprocess.run(["mke2fs", "-q", "-t", "ext4", "-b", "4096", "-E",
                    "lazy_itable_init=0,lazy_journal_init=0", path, "256M"],
                   check=True, stdout=subprocess.DEVNULL)
    return path


@contextlib.contextmanager
def slow_card():
    """A directory on a disk whose every flush takes 500 ms."""
    with scratch() as directory:
        (directory / "fuse").mkdir()
        fuse = subprocess.Popen([TOOLS / "slowdisk", make_ext4(directory / "image"), (directory / "fuse").resolve()])
        try:
            wait_for((directory / "fuse/disk").exists)
            with ext4_on(directory / "fuse/disk", directory / "card"):
                yield directory / "card"
        finally:
            fuse.terminate()
            fuse.wait()
