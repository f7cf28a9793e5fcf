"""Two jobs switch one pin. While the window of either is open, the pin is on."""

import os
import random
import time

from container import daily_at, wait_for

SEED, LONG = int(os.environ.get("SEED", 1)), "NOSH_LONG" in os.environ
PAIRS = range(10 if LONG else 3)
CHILDREN = "children() { for pid; do cat /proc/$pid/task/$pid/children; done; }"
UNITS = " ".join(f"nosh-job-ends{pair}" for pair in PAIRS)
RUNNERS = f"$(systemctl show -P MainPID {UNITS} | grep '^[1-9]')"
SCRIPTS = {
    "pause": "noshctl pause " + " ".join(f"ends{pair}" for pair in PAIRS),
    "stop": "noshctl stop 'ends*'",
    "daemon restart": "systemctl restart nosh-sched",
    "systemctl stop": f"systemctl stop --no-block {UNITS}",
    "command killed": f"{CHILDREN}; kill -KILL $(children $(children {RUNNERS})) || true",
    "supervisor killed": f"{CHILDREN}; kill -KILL $(children {RUNNERS}) || true",
    "runner killed": f"kill -KILL {RUNNERS} || true",
    "unit killed": f"systemctl kill -s KILL {UNITS} || true",
}


def jobs(kind, more="at = daily\nuntil = +1d"):
    """Each `on` writes its job's kind, so that the pin shows who switched it."""
    return "".join(f"[{kind}{pair}]\non = pinctrl p{pair} {kind}\noff = pinctrl p{pair} low\n"
                   f"command = sleep 3h\n{more}\n" for pair in PAIRS)


def window(seconds):
    return f"at = {daily_at(int(time.time()))}\nuntil = +{seconds}s"


def has_had(container, marks, level):
    levels = container.levels()
    return all(level in levels.get(pin, [])[mark:] for pin, mark in marks.items())


def mark(container):
    return {f"p{pair}": len(container.levels().get(f"p{pair}", [])) for pair in PAIRS}


def stays_on(container):
    """Whether the job that stays has switched every pin on since its last `off`."""
    return all("stays" in " ".join(levels).rpartition("low")[2] for levels in container.levels().values())


def test_the_pin_is_on_again_after_any_ending_of_the_other_job(start_container):
    container, rng, delays = start_container(), random.Random(SEED), []
    container.apply(jobs("stays"))
    while len(delays) * len(PAIRS) < (500 if LONG else 1):
        for ending in *SCRIPTS, "closing", "timeout", "changed file", "removal":
            marks = mark(container)
            more = dict(closing=window(12), timeout=window(3600) + "\ntimeout = 6s").get(ending, window(3600))
            container.apply(jobs("stays") + jobs("ends", more))
            assert wait_for(lambda: has_had(container, marks, "ends") and stays_on(container)), ending
            marks = mark(container)
            time.sleep(rng.random() * 0.3)
            if ending in SCRIPTS:
                container.run(SCRIPTS[ending])
            elif ending in ("changed file", "removal"):
                container.apply(jobs("stays") + (jobs("ends", more + "\nsetenv = A=b") if ending != "removal" else ""))
            assert wait_for(lambda: has_had(container, marks, "low")), ending
            began = time.monotonic()
            assert wait_for(lambda: stays_on(container)), ending
            delays.append((time.monotonic() - began, ending))
            container.apply(jobs("stays"))
            assert wait_for(lambda: stays_on(container)), ending
    print(f"{len(delays) * len(PAIRS)} endings, and the longest waits for `on` in seconds: {sorted(delays)[-3:]}")


def test_when_both_close_together_the_pin_is_off(start_container):
    container = start_container()
    for _ in range(20 if LONG else 2):
        marks, both = mark(container), window(10)
        container.apply(jobs("stays", both) + jobs("ends", both))
        assert wait_for(lambda: has_had(container, marks, "ends") and has_had(container, marks, "stays"))
        assert wait_for(lambda: container.run("systemctl list-units -q --state=active,deactivating 'nosh-job-*'") == "")
        assert {levels[-1] for levels in container.levels().values()} == {"low"}
