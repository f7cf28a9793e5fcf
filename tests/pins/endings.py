"""Rounds of jobs that each hold a pin high, and are ended at a random moment. Only the pins and `status` are judged."""

import collections
import random
import re
import time
from typing import NamedTuple

from container import daily_at, wait_for

WAIT = "'sleep infinity & wait'"


class Command(NamedTuple):
    lines: str  # of a job file. JOB stands for the job's name
    can_clean_up: bool = True  # if not, a warning is all that can be asked for
    is_continuous: bool = True


COMMANDS = {
    "trap": Command(f"command = trap JOB pinctrl {WAIT}"),
    "trap in a loop": Command("command = trap JOB pinctrl 'while :; do sleep 0.2; done'"),
    "trap around timeout": Command("command = trap JOB pinctrl 'timeout 3h sleep 3h'"),
    "trap under timeout": Command(f"command = timeout 3h trap JOB pinctrl {WAIT}"),
    "trap under setsid": Command(f"command = setsid --wait trap JOB pinctrl {WAIT}"),
    "trap under sudo": Command(f"command = sudo trap JOB pinctrl {WAIT}"),
    "a user's trap": Command(f"command = trap JOB pinctrl {WAIT}\nuid = alice"),
    "a user's trap with sudo pinctrl": Command(f"command = trap JOB 'sudo pinctrl' {WAIT}\nuid = alice"),
    "Python": Command("command = slow.py JOB"),
    "Python under timeout": Command("command = timeout 3h slow.py JOB"),
    "Python under sudo": Command("command = sudo slow.py JOB"),
    "finite trap": Command(f"command = trap JOB pinctrl {WAIT}", is_continuous=False),
    "finite Python": Command("command = slow.py JOB", is_continuous=False),
    "finite Python under timeout": Command("command = timeout 3h slow.py JOB", is_continuous=False),
    "a user's trap around sudo": Command("command = trap JOB pinctrl 'sudo sleep 3h'\nuid = alice", False),
    "a user's trap under sudo": Command(f"command = sudo trap JOB pinctrl {WAIT}\nuid = alice", False),
    "ignores SIGTERM": Command("command = trap JOB pinctrl \"trap '' TERM; sleep 3h\"", False),
}

# By these a run that is not continuous is left to finish.
OF_CONTINUOUS_RUNS = ["closing", "pause", "changed file", "daemon restart", "upgrade"]
ENDINGS = [*OF_CONTINUOUS_RUNS, "timeout", "removal", "systemctl stop", "runner killed", "shutdown"]


class Rounds:
    def __init__(self, container, seed, patience=30, commands=COMMANDS):
        self.container, self.rng, self.patience, self.commands = container, random.Random(seed), patience, commands
        self.results = collections.defaultdict(collections.Counter)  # by command and ending: low, warned, silent
        self.n_rounds, self.jobs, self.judged = 0, {}, set()

    def count(self, result=None, test=lambda command: True):
        return sum(n for (name, _), results in self.results.items() for other, n in results.items()
                   if result in (None, other) and test(self.commands[name]))

    def table(self):
        return "\n".join(f"{name}, {ending}: {dict(results)}"
                         for (name, ending), results in sorted(self.results.items()) if results.keys() != {"low"})

    def job_file(self, ending, opens, more=""):
        text = ""
        for job, name in self.jobs.items():
            command, lasts_ms = self.commands[name], self.lengths_ms[job]
            until = f"+{int((time.time() - opens) * 1000) + 1000 + lasts_ms}ms" if ending == "closing" else "+1h"
            window = f"at = {daily_at(opens)}\nuntil = {until}"
            timing = window if command.is_continuous else "every = 1h\nretries = 0"
            timeout = f"timeout = {lasts_ms}ms" if ending == "timeout" else ""
            text += f"[{job}]\n{command.lines.replace('JOB', job)}\n{timing}\n{timeout}\n{more}\n"
        return text

    def end(self, ending, opens):
        container, units = self.container, " ".join(f"nosh-job-{job}" for job in self.jobs)
        if ending == "pause":
            container.run(f"noshctl pause {' '.join(self.jobs)}")
        elif ending == "changed file":
            container.apply(self.job_file(ending, opens, "setenv = CHANGED=1"))
        elif ending == "removal":
            container.apply(self.job_file(ending, opens, "enabled = no"))
        elif ending == "systemctl stop":
            container.run(f"systemctl stop {units}")
        elif ending == "runner killed":
            container.run(f"kill -KILL $(systemctl show -P MainPID {units} | grep '^[1-9]') || true")
        elif ending == "daemon restart":
            container.run("systemctl restart nosh-sched")
        elif ending == "upgrade":
            container.run("dpkg -i --force-confold /share/nosh-sched.deb")
        elif ending == "shutdown":
            container.shut_down()
            self.boot()

    def boot(self):
        self.container.boot()

    def judge(self, pins, ending):
        """Waits until each pin is low or has been warned of."""
        warned = set()

        def is_settled():
            high = pins & self.container.high_pins()
            if high - warned:
                words = re.findall(r"\w+", " ".join(self.container.warnings()))
                warned.update(pin for pin in high if pin.split(".")[0] in words)
            return high <= warned

        wait_for(is_settled, self.patience)
        if warned:
            time.sleep(1)  # systemd may yet end what was out of the runner's reach
        high = self.container.high_pins()
        for pin in pins:
            result = "low" if pin not in high else "warned" if pin in warned else "silent"
            self.results[self.jobs[pin.split(".")[0]], ending][result] += 1
        self.judged |= pins

    def new_pins(self):
        return {pin for pin, levels in self.container.levels().items() if "high" in levels} - self.judged

    def play(self, ending):
        """On a slow machine every window of a round may close before its job starts, so this may take several."""
        before = self.count_of(ending)
        for _ in range(5):
            self.play_round(ending)
            if self.count_of(ending) > before:
                return

    def count_of(self, ending):
        return sum(sum(results.values()) for (_, how), results in self.results.items() if how == ending)

    def play_round(self, ending):
        """One job for each command. Most rounds wait until all are on, and the others end them as they start."""
        self.n_rounds += 1
        names = [name for name, command in self.commands.items()
                 if command.is_continuous or ending not in OF_CONTINUOUS_RUNS]
        self.jobs = {f"r{self.n_rounds}j{i}": name for i, name in enumerate(self.rng.sample(names, len(names)))}
        self.lengths_ms = {job: self.rng.randrange(1, 2500) for job in self.jobs}
        opens = int(time.time()) - 1
        self.container.apply(self.job_file(ending, opens))
        self.container.run("\n".join(f"noshctl trigger {job}" for job, name in self.jobs.items()
                                     if not self.commands[name].is_continuous))
        if ending in ("closing", "timeout"):
            time.sleep(3.5)
        elif self.rng.random() < 0.8:
            wait_for(lambda: len(self.new_pins()) >= len(self.jobs), self.patience)
        time.sleep(self.rng.random() * 0.3)
        pins = self.new_pins()
        self.end(ending, opens)
        self.judge(pins, ending)

        # Jobs that have started again give more endings.
        self.container.apply("")
        self.judge(self.new_pins(), "removal")
        for pin in self.container.pins.iterdir():
            pin.unlink()
