"""A device that lives through weeks on the real daemon. The test is its jobs' handler, and counts from the outside."""

import collections
import json

from harness import SEC, until

NO_TOTALS = dict(ran=0, failed=0, missed=0, unmet=0, running_ms=0)


def totals_of(report):
    """Of `report --json` or `job preview --json`."""
    return ({key: report[key] for key in ("boots", "power_cuts", "awake_ms")},
            {job["name"]: {key: job[key] for key in NO_TOTALS} for job in report["jobs"]})


class Life:
    def __init__(self, dev, start_ms, zone="UTC", settings=None):
        self.dev, self.now, self.began = dev, start_ms, start_ms
        self.running = {}  # by name: the fire, and when its run began and is to end
        self.device = collections.Counter(boots=1, power_cuts=0, awake_ms=0)
        dev.env["TZ"], dev.date, dev.rtc_seconds = zone, f"@{start_ms // SEC}", start_ms // SEC
        dev.set_rtc()
        dev.start(settings)

    def pass_time(self, ms):
        self.now += ms
        self.device["awake_ms"] += ms
        self.dev.rtc_seconds = self.now // SEC
        self.dev.set_rtc()
        self.dev.c.advance(ms=ms)

    def next_event(self):
        """The date at which a timer comes due or a run ends."""
        timers = self.dev.c.list()["timers"]
        return min([*(self.now + timer["due_in_ms"] for timer in timers if timer["due_in_ms"]),
                    *(ends for _, _, ends in self.running.values())], default=float("inf"))

    def save(self):
        """A device saves once a minute, and writes its rows within a second. Here hours pass in a moment."""
        self.dev.c.sleeping(off=False)
        until(lambda: self.dev.c.status()["history_queued"] == 0)

    def start_again(self, off_ms=None):
        """With no time off, the daemon restarts in the same boot."""
        if off_ms is not None:
            self.now += off_ms
            self.device["boots"] += 1
            self.dev.new_boot_id()
        self.dev.date, self.dev.rtc_seconds = f"@{self.now // SEC}", self.now // SEC
        self.dev.set_rtc()
        self.dev.start()

    def report(self, *words):
        return json.loads(self.dev.ctl("report", "--json", f"--since={self.now - self.began}ms", *words))
