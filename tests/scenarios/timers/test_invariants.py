"""Random requests against invariants that docs/protocol.md states. Nothing here knows how the daemon works.

A life is a series of pipelined batches from several clients, jumps of the clock, disconnections, restarts and crashes.
Some batches meet a slow disk, and the clock is stepped while they wait for it. The schedules are a few dates and
windows that soon run out, because that is where a timer's last fire meets everything else.

1. The daemon never aborts.
2. What was acknowledged is still there: the options, the pause, and the timer itself while it has a slot ahead.
3. A trigger that was answered fires. That of a continuous timer does so within a minute, or never.
4. A timer's accepted dt_ms values add up to the age of its last accepted fire.
5. No fire comes outside a window, unless it was triggered.
6. A transient timer ends with the connection that made it.
7. No slot fires that a stop has passed over, and a stopped window never opens again.
8. A run by hand never outlasts its length.
"""

import collections
import os
import random
import socket
from datetime import datetime, timezone

import pytest
from harness import DAY, HOUR, LONG, MIN, SEC, SEED, request

START = 1_799_020_800 * SEC  # 2027-01-04 00:00 UTC
SPANS = [SEC, 5 * SEC, MIN, 10 * MIN, 25 * MIN, HOUR]
N_LIVES = 1500 if LONG else 64


def as_text(unix_ms, form):
    return datetime.fromtimestamp(unix_ms // SEC, timezone.utc).strftime(form)


class Known:
    """What replies and events have said of one timer."""

    def __init__(self, timer):
        self.id, self.name = timer["id"], timer["name"]
        self.fields = {}  # that `list` has to show
        self.openings = self.length = None  # of its slots and windows, if it is a calendar timer
        self.schedules = []  # each (openings, length) that it has had in this batch
        self.accepted_ms, self.fire = 0, None
        self.triggered = self.may_be_triggered = False
        self.trigger_waited_ms = 0
        self.was_asked_for = False  # its run was triggered since the last stop, so that run may be retried
        self.stopped = range(0)  # the dates of the slots that a stop has passed over
        self.settled = True  # no stop or pause in this batch, which a fire may have come before
        self.ends_by = 0  # the latest date at which that stop may end
        self.by_hand_ms = MIN  # the longest that a trigger has asked for since the last fire

    def must_exist(self, now):
        if self.triggered or "every_ms" in self.fields and not self.openings:
            return True
        return bool(self.openings) and self.openings[-1] > max(now, self.ends_by)


class Life:
    def __init__(self, dev, seed, met):
        self.dev, self.seed, self.rng, self.met = dev, seed, random.Random(seed), met
        self.now, self.known, self.trace = START, {}, []
        self.latest = START  # the furthest that the clock has been
        self.dates = [START]  # each that the clock has shown in this batch
        self.clients = {}  # by name: the one that sends the requests about that timer
        dev.env["TZ"] = "UTC"
        # Each life has its own habits. Rare sequences come sooner in a narrow life than in an average one.
        self.names = self.rng.choice(["a", "a", "abc"])
        self.failure_rate = self.rng.choice([0.3, 0.9, 1])
        self.lengths = self.rng.choice([[None], [5 * MIN], [None, 5 * MIN, 20 * MIN]])
        self.retries = self.rng.choice([[None, None, None, 0], [None, 0, 1]])
        self.transient_rate = self.rng.choice([0, 0.1, 0.5])
        self.replace_rate = self.rng.choice([0.05, 0.05, 0.4])
        self.weights = dict(register=16, serve=self.rng.choice([3, 10]), trigger=self.rng.choice([0, 6, 12]),
                            pause=self.rng.choice([0, 2]), resume=4, stop=self.rng.choice([0, 1, 4]),
                            cancel=self.rng.choice([0, 1]))

    def check(self, holds, invariant):
        assert holds, "\n".join([f"LIFE={self.seed}", *self.trace[-60:], f"Broken: {invariant}"])

    def by_name(self, name):
        return max((timer for timer in self.known.values() if timer.name == name), key=lambda t: t.id, default=None)

    # Requests. Each is a method, its parameters, and what the test has to remember if it succeeds.

    def new_schedule(self, kind):
        if kind != "at":
            return {kind: self.rng.choice([MIN, 20 * MIN, HOUR])}, None
        first = (self.now // (10 * MIN) + self.rng.choice([0, 1, 1, 3, 6])) * 10 * MIN
        length = self.rng.choice(self.lengths)
        if self.rng.random() < 0.2:
            at, openings = as_text(first, "%H:%M"), range(first - DAY, first + 90 * DAY, DAY)
        else:
            openings = [first, first + HOUR][:self.rng.choice([1, 1, 2])]
            at = ";".join(as_text(opening, "%Y-%m-%d %H:%M") for opening in openings)
        params = dict(at=at, until=length and f"+{length // MIN}min")
        if length and self.rng.random() < 0.3:
            params["every_ms"] = 2 * MIN
        return params, (openings, length)

    def register(self, name):
        timer = self.by_name(name)
        kinds = [kind for kind in ("at", "every_ms", "after_ms") if timer and kind in timer.fields]
        if kinds and self.rng.random() < 0.6:
            params = {key: timer.fields[key] for key in ("at", "until", "every_ms", "after_ms") if key in timer.fields}
            calendar = timer.openings and (timer.openings, timer.length)
        else:
            kinds = kinds or self.rng.choices(["at", "every_ms", "after_ms"], [8, 1, 1])
            params, calendar = self.new_schedule(kinds[0])
        params.update(name=name, hold=True, retries=self.rng.choice(self.retries),
                      deadline_ms=self.rng.choice([None, None, None, 2 * MIN]),
                      replace=self.rng.random() < self.replace_rate, transient=self.rng.random() < self.transient_rate)
        return "register", params, calendar

    def ack(self, timer):
        others = [dict(ok=False), dict(interrupted=True), dict(give_up=True), dict(unmet=True)]
        [failure] = self.rng.choices(others, [6, 2, 1, 0 if "after_ms" in timer.fields else 2])
        result = failure if self.rng.random() < self.failure_rate else {}
        return "ack", dict(timer=timer.id, release=self.rng.random() < 0.6, **result), None

    def random_request(self, name):
        timer = self.by_name(name)
        if timer and timer.fire and self.rng.random() < 0.7:
            return self.ack(timer)
        [method] = self.rng.choices(list(self.weights), self.weights.values())
        has_length = method in ("stop", "trigger") and self.rng.random() < 0.4
        length = dict(for_ms=self.rng.choice(SPANS)) if has_length else {}
        return self.register(name) if method == "register" else (method, dict(timer=name, **length), None)

    # What the daemon says

    def on_registered(self, reply, params, calendar):
        if reply["created"] and (replaced := self.by_name(reply["name"])):
            self.check(params["replace"] or not replaced.must_exist(self.latest), f"{replaced.name} is still there")
            del self.known[replaced.id]
        timer = self.known.setdefault(reply["id"], Known(reply))
        timer.fields = {key: value for key, value in params.items() if key != "replace"} | {
            key: value for key, value in timer.fields.items() if key == "paused"}
        timer.openings, timer.length = calendar or (None, None)
        timer.schedules.append((timer.openings, timer.length))

    def on_acked(self, timer, accepted):
        if timer:  # or else it was cancelled earlier in the batch
            timer.accepted_ms += timer.fire["dt_ms"] if accepted else 0
            timer.fire = None

    def on_reply(self, method, params, calendar, reply):
        timer = self.by_name(params.get("timer"))
        if method in ("stop", "pause"):
            timer.settled = False
        if method == "register":
            self.on_registered(reply, params, calendar)
        elif method == "cancel":
            del self.known[timer.id]
        elif method == "pause":
            timer.triggered &= not timer.fields.get("paused")  # a second pause ends a run by hand
            timer.fields["paused"] = True
        elif method == "resume":
            timer.fields["paused"] = False
            timer.stopped = range(timer.stopped.start, min(timer.stopped.stop, min(self.dates) + 1))
        elif method == "stop":
            timer.triggered = timer.was_asked_for = False
            if reply["had_work"] or "for_ms" in params:
                timer.stopped = range(max(self.dates) - 23 * HOUR, min(self.dates) + params.get("for_ms", 0) + 1)
                timer.ends_by = max(self.dates) + reply["stopped_for_ms"]
        elif method == "trigger":
            self.met["a trigger during a last fire"] += bool(timer.fire and timer.fire.get("final"))
            timer.trigger_waited_ms = 0
            timer.by_hand_ms = max(timer.by_hand_ms, params.get("for_ms", 0))
            # A one-shot fires once, so the fire that is in flight answers its trigger.
            timer.triggered = timer.may_be_triggered = "after_ms" not in timer.fields or reply["state"] != "running"

    def on_fire(self, fire):
        timer = self.known[fire["id"]]
        self.check(timer.accepted_ms + fire["dt_ms"] == fire["age_ms"], "accepted dt adds up to the age")
        is_open = any(not length or any(opens <= date < opens + length for opens in openings for date in self.dates)
                      for openings, length in timer.schedules)
        self.check(is_open or timer.may_be_triggered, "no fire comes outside a window")
        is_stopped = fire.get("until_unix_ms") and timer.length and (
            fire["until_unix_ms"] - timer.length in timer.stopped) and fire.get("continuous")
        is_by_hand = fire.get("continuous") and fire["triggered"] and (not is_open or timer.fields.get("paused"))
        is_retry = fire["attempt"] > 1 and not fire.get("continuous")
        timer.was_asked_for = fire["triggered"] or (is_retry and timer.was_asked_for)
        if timer.settled:
            self.check(timer.was_asked_for or not (is_stopped or (fire.get("slot_unix_ms") or 0) in timer.stopped),
                       "no stopped slot fires")
            self.check(not is_by_hand or fire["left_ms"] <= timer.by_hand_ms, "a run by hand has its length")
            self.met["a run by hand"] += bool(is_by_hand)
            self.met["a fire after a stop"] += bool(timer.stopped)
        self.check(not (fire.get("continuous") and fire["triggered"] and fire["attempt"] == 1
                        and timer.trigger_waited_ms >= MIN), "nothing is switched on long after its trigger")
        self.met["a fire in a window"] += bool(timer.length and is_open)
        self.met["a triggered fire"] += timer.triggered
        timer.fire, timer.triggered, timer.may_be_triggered = fire, False, False

    def client_for(self, params):
        timer = params.get("name", params.get("timer"))
        return self.clients.get(self.known[timer].name if timer in self.known else timer, self.dev.c)

    def send(self, batch, meanwhile=lambda: None):
        """A fire may pass the replies that wait for the disk, so a batch's events are taken after its replies."""
        self.trace += [f"{method} {params}" for method, params, _ in batch]
        senders = [self.client_for(params) for _, params, _ in batch]
        self.met["a batch from several clients"] += len(set(senders)) > 1
        try:
            for client in dict.fromkeys(senders):
                client.write(*(request(method, **params) for (method, params, _), sender in zip(batch, senders)
                               if sender is client))
            meanwhile()
            replies = [client.reply() for client in senders]
            events = [event for client in dict.fromkeys(self.clients.values()) for event in client.events()]
        except (AssertionError, OSError):
            self.check(False, f"the daemon never aborts\n{self.dev.log()[-3000:]}")
        for (method, params, calendar), reply in zip(batch, replies):
            if "error" in reply:
                self.trace.append(f"    {method} is refused: {reply['error']['message']}")
            elif method == "ack":
                self.on_acked(self.known.get(params["timer"]), accepted=len(params) == 2)
            else:
                self.on_reply(method, params, calendar, reply["result"])
        for event in events:
            self.trace.append(f"    {event}")
            if event["event"] == "fire":
                self.on_fire(event)
        self.compare()

    def compare(self):
        listed = {timer["id"]: timer for timer in self.dev.c.list()["timers"]}
        self.check(listed.keys() <= self.known.keys(), "what was cancelled, replaced or transient stays away")
        self.dates = [self.now]
        for timer in list(self.known.values()):
            timer.schedules, timer.settled = [(timer.openings, timer.length)], True
            if timer.trigger_waited_ms >= MIN and timer.length and not timer.fields.get("every_ms"):
                timer.triggered = False
            if not (shown := listed.get(timer.id)):
                self.check(not timer.must_exist(self.latest),
                           f"the trigger of {timer.name} fires" if timer.triggered else f"{timer.name} is still there")
                self.met["a schedule runs out"] += 1
                del self.known[timer.id]
                continue
            if timer.fire and timer.fire.get("continuous") and timer.fire["triggered"]:
                self.check(shown.get("left_ms", 0) <= max(0, timer.fire["left_ms"] - (shown["running_ms"] or 0)),
                           "a run by hand has its length")
            self.check(timer.fields.items() <= shown.items(), f"{timer.name} has {timer.fields}, not {shown}")
            self.check(shown["age_ms"] - shown["owed_ms"] == timer.accepted_ms, "accepted dt adds up to the age")
            self.check(not (timer.triggered and shown["served"]) or shown["state"] in ("running", "paused"),
                       f"the trigger of {timer.name} fires")

    # The steps of a life

    def batch(self, sizes=(1, 1, 2, 2, 3, 5), **options):
        """Each timer is acked once at most, so that the test knows which fire an ack is for."""
        batch = [self.random_request(name) for name in self.rng.choices(self.names, k=self.rng.choice(sizes))]
        seen = [(method, params.get("timer")) for method, params, _ in batch]
        batch = [one for i, one in enumerate(batch) if one[0] != "ack" or seen.index(seen[i]) == i]
        self.met["a pipelined batch"] += len(batch) > 1
        self.send(batch, **options)

    def move_clock(self, ms):
        self.now += ms
        self.latest = max(self.latest, self.now)

    def slow_batch(self):
        """The step may itself have to wait for the disk, so the test looks for it only a few times."""
        def step_clock():
            self.move_clock(self.rng.choice([-1, 1, 1]) * self.rng.choice(SPANS))
            self.dates.append(self.now)
            self.trace.append(f"set_date {self.now} during a slow save")
            self.dev.c.status()
            self.stepper.write(request("set_date", unix_ms=self.now))
            self.met["a step during a slow save"] += any(self.dev.c.status()["unix_ms"] == self.now for _ in range(4))
            self.dev.fault("slow", None)
            self.stepper.result()

        self.dev.fault("slow")
        self.batch(sizes=(2, 3, 5), meanwhile=step_clock)

    def forget_connection(self, client):
        for timer in [timer for timer in self.known.values() if self.clients[timer.name] is client]:
            timer.fire = None
            if timer.fields["transient"]:
                self.met["a transient timer ends"] += 1
                del self.known[timer.id]

    def reconnect(self):
        self.trace.append("reconnect")
        old = self.clients[self.rng.choice(self.names)]
        self.forget_connection(old)
        old.socket.shutdown(socket.SHUT_WR)
        while old.read():  # until the daemon has closed its side
            pass
        old.close()
        new = self.dev.connect()
        self.clients = {name: new if client is old else client for name, client in self.clients.items()}
        self.send([])

    def advance(self):
        ms = self.rng.choice(SPANS)
        self.move_clock(ms)
        self.dates = [self.now]
        self.dev.set_rtc(ms)
        for timer in self.known.values():
            timer.trigger_waited_ms += ms
        self.send([("advance", dict(ms=ms), None)])

    def start(self):
        for client in set(self.clients.values()):
            self.forget_connection(client)
        self.dev.date = f"@{self.now // SEC}"
        self.dev.with_faults().start()
        self.stepper, clients = self.dev.connect(), [self.dev.connect() for _ in self.names]
        self.clients = {name: self.rng.choice(clients) for name in self.names}

    def restart(self):
        self.trace.append("restart")
        self.dev.stop()
        self.start()
        self.send([])

    def crash(self):
        """A crash may put a cursor back and forget a trigger, so the handler gives since_ms, as the docs advise."""
        self.trace.append("crash")
        self.dev.c.many([request("register", name="mark", every_ms=DAY), request("cancel", timer="mark")])
        self.dev.kill()
        self.start()
        for timer in self.known.values():
            timer.fire, timer.triggered, timer.may_be_triggered = None, False, True
        self.send([("serve", dict(timer=timer.name, since_ms=timer.accepted_ms), None)
                   for timer in self.known.values() if "after_ms" not in timer.fields])

    def live(self, n_steps):
        self.start()
        steps = {self.batch: 68, self.slow_batch: 6, self.advance: 23, self.reconnect: 1, self.restart: 1,
                 self.crash: 1}
        for step in self.rng.choices(list(steps), steps.values(), k=n_steps):
            step()
        self.dev.stop()
        self.dev.state.unlink()


@pytest.mark.scalable
@pytest.mark.parametrize("part", range(2))
def test_random_requests_keep_the_invariants(dev, part):
    met = collections.Counter()
    seeds = [int(os.environ["LIFE"])] if "LIFE" in os.environ else range(SEED * 10**6 + part, SEED * 10**6 + N_LIVES, 2)
    for seed in seeds:
        Life(dev, seed, met).live(400)
    print(dict(met))
    assert "LIFE" in os.environ or len(+met) == 10
