"""Every feature at once, at random, against the naive model in model/. MODEL_TRIAL=N repeats one trial."""

import collections
import os
import shutil

import pytest
from harness import LONG, SEED
from model.trial import Trial

SHARES, TRIALS, STEPS = 4, 500 if LONG else 8, 200

RULES = [
    "a late slot is dropped", "a slot is dropped once", "a late retry is dropped",
    "a lower limit of retries applies at once", "the guard stops a slot", "a slot that has come stays owed",
    "a step forwards undoes a set-back", "no slot from before a step", "no slot from before a credit",
    "calendars fire in the order of their slots", "a slot is dropped at its closing",
    "a window is due however the clock got there", "a window is closed in time", "a window is closed early",
    "a slot is missed", "the history has each ending", "a file's timer takes over a pause",
    "a long run starts the guard and the delay again", "the guard has a window wait",
]


@pytest.mark.scalable
@pytest.mark.parametrize("share", range(SHARES))
def test_the_daemon_agrees_with_the_model(dev, share):
    first, rules = (SEED * SHARES + share) * 1000, collections.Counter()
    dev.with_faults()
    for seed in [int(os.environ["MODEL_TRIAL"])] if "MODEL_TRIAL" in os.environ else range(first, first + 1000):
        Trial(dev, seed, rules).run(STEPS)
        dev.stop()
        shutil.rmtree(dev.state.parent)
        unmet = [rule for rule in RULES[share::SHARES] if not rules[rule]]
        if seed + 1 >= first + TRIALS and not unmet:
            break
    assert "MODEL_TRIAL" in os.environ or unmet == []
