"""Two job files edited at random, amid boots, pauses, lost timers and jobs by hand, against a naive model."""

import collections
import random
from dataclasses import dataclass, replace

import pytest
from harness import HOUR, LONG, SEED
from system import System, needs_mounts

pytestmark = needs_mounts

NAMES, UNTOUCHED, CONF, CARD = "abc", "z", "conf", "card"
STEPS = 2000 if LONG else 60
UIDS, TYPO = dict(root=0, nobody=65534), "waek"
RULES = [
    "a change keeps the age", "a pause outlasts a new timer", "an error keeps the job", "a silent file keeps the job",
    "a new job falls back", "a job is dropped", "an error keeps a dropped job", "enabled = no wins over an error",
    "the card's yes outlasts its error", "a file takes over", "a lost timer comes back",
]


@dataclass
class Job:
    keys: dict
    files: list  # empty for one that was added by hand
    enabled_by_card: bool = False
    age: int = 0
    paused: bool = False

    def timer(self):
        return dict(at=self.keys["at"] or None, until=self.keys["until"] or None,
                    every_ms=int(self.keys["every"][:-1] or 0) * HOUR or None, wake=self.keys.get("wake") == "yes",
                    owner=UIDS[self.keys["uid"]], age_ms=self.age, paused=self.paused)


def merge(sections):
    return {key: value for section in sections for key, value in section.items()}


def is_sound(keys):
    return TYPO not in keys and "command" in keys and "at" in keys


def is_disabled(keys):
    return keys.get("enabled") == "no"


class Model:
    """`files` has each file's sections by name, or "zeros" or "missing"."""

    def __init__(self):
        self.files, self.backups = {CONF: {}, CARD: {}}, {}
        self.jobs, self.met = {}, collections.Counter()
        self.added = {}  # the keys of the jobs that were added by hand, and that no file has taken over

    def sections(self, name):
        return {file: held[name] for file, held in self.files.items() if isinstance(held, dict) and name in held}

    def has_error(self, file):
        held = self.files[file]
        if held == "missing":
            return any(file in job.files for job in self.jobs.values())
        merged = [merge(self.sections(name).values()) for name in held if file == CARD]
        return held == "zeros" or any(TYPO in section for section in held.values()) or any(
            TYPO not in keys and not is_disabled(keys) and not is_sound(keys) for keys in merged)

    def described(self, old, sections):
        keys = merge(sections.values())
        new = Job(keys, list(sections), sections.get(CARD, {}).get("enabled") == "yes")
        if not old:
            return new
        goes_on = old.keys["uid"] == keys["uid"] and bool(old.keys["at"]) == bool(keys["at"])
        self.met["a change keeps the age"] += goes_on and old.age > 0 and old.keys != keys
        self.met["a pause outlasts a new timer"] += old.paused and not goes_on
        self.met["a file takes over"] += not old.files
        return replace(new, age=old.age * goes_on, paused=old.paused)

    def outcome(self, name, doubted):
        """The job after an apply, and the rule that decided it."""
        old, sections = self.jobs.get(name), self.sections(name)
        keys = merge(sections.values())
        if not sections:
            if not old or not old.files:
                return old or (Job(self.added[name], []) if name in self.added else None), None
            if any(self.files[file] != "missing" or file in old.files for file in doubted):
                return old, "an error keeps a dropped job"
            return None, "a job is dropped"
        if is_disabled(keys):
            if old and old.enabled_by_card and CARD in doubted and not is_disabled(sections.get(CARD, {})):
                return old, "the card's yes outlasts its error"
            return None, old and doubted and "enabled = no wins over an error"
        if old and not is_sound(keys):
            return old, "an error keeps the job"
        if old and any(file in doubted and file not in sections for file in old.files):
            return old, "a silent file keeps the job"
        if is_sound(keys):
            return self.described(old, sections), None
        if is_sound(sections.get(CONF, {})) and not is_disabled(sections[CONF]):
            return self.described(None, {CONF: sections[CONF]}), "a new job falls back"
        return None, None

    def apply(self):
        """Returns whether there is an error."""
        doubted = [file for file in self.files if self.has_error(file)]
        merged = {name: merge(self.sections(name).values()) for name in NAMES}
        disables_nothing = any(is_disabled(keys) and "command" not in keys and name not in {*self.jobs, *self.added}
                               for name, keys in merged.items())
        outcomes = {name: self.outcome(name, doubted) for name in NAMES + UNTOUCHED}
        self.met.update(rule for _, rule in outcomes.values() if rule)
        self.jobs = {name: job for name, (job, _) in outcomes.items() if job}
        self.added = {name: keys for name, keys in self.added.items()
                      if name not in self.jobs or not self.jobs[name].files}
        return bool(doubted) or disables_nothing

    def expected(self):
        return {name: dict(job.timer(), word=job.keys["command"][5:], by_hand=not job.files, sound=True)
                for name, job in self.jobs.items()}


def shown(timer):
    return dict({key: timer.get(key) for key in ("at", "until", "every_ms", "wake", "owner", "age_ms")},
                paused=timer["state"] == "paused")


def seen(system):
    return {name: dict(shown(job["timer"]), word=job["command"][1], by_hand=not job["file"], sound=not job["problem"])
            for name, job in system.jobs().items()}


def random_section(rng, file):
    hours, is_whole = rng.randrange(1, 10), file == CONF or rng.random() < 0.5
    timing = rng.choice([dict(at="", until="", every=f"{hours}h"), dict(at=f"0{hours}:00", until="", every=""),
                         dict(at=f"0{hours}:00", until="22:00", every=rng.choice(["", "1h"]))])
    needed = [dict(command=f"echo {rng.randrange(100)}", uid=rng.choice(["root"] * 3 + ["nobody"])), timing]
    chances = [(part, 1 if is_whole else 0.5) for part in needed] + [
        (dict(wake=rng.choice(["yes", ""])), 0.3), ({TYPO: "1"}, 0.3 if file == CARD else 0.05),
        (dict(enabled=rng.choice(["yes", "no", "yes" if file == CARD else "no"])), 0.5)]
    return merge(part for part, chance in chances if rng.random() < chance)


def edit(rng, model, file, name):
    held = model.files[file]
    if not isinstance(held, dict):
        model.files[file] = rng.choice([{}, model.backups[file]])
    elif rng.random() < 0.1:
        model.backups[file] = held
        model.files[file] = rng.choice(["zeros", "missing"]) if file == CARD else "zeros"
    elif rng.random() < 0.3:
        held.pop(name, None)
    else:
        held[name] = random_section(rng, file)


def write(path, held):
    if held == "missing":
        path.unlink(missing_ok=True)
    elif held == "zeros":
        path.write_bytes(bytes(64))
    else:
        path.write_text("#\n" + "".join(f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
                                        for name, keys in held.items()))


def meddle(rng, system, model):
    name, choice = rng.choice(NAMES), rng.random()
    job = model.jobs.get(name)
    if job and choice < 0.2:
        job.paused = not job.paused
        system.ctl("pause" if job.paused else "resume", name)
    elif job and choice < 0.3:
        system.dev.c.cancel(timer=name)
        job.age, job.paused = 0, False
        model.met["a lost timer comes back"] += 1
    elif not job and not model.sections(name) and choice < 0.4:
        system.ctl("job", "add", name, "--every", "2h", "--", "echo", "hand")
        model.jobs[name] = Job(dict(command="echo hand", uid="root", at="", until="", every="2h"), [])
        model.added[name] = model.jobs[name].keys


def cut_an_apply_short(rng, system, model):
    """The next has to make it good. Whether that still finds an error depends on how far the first came."""
    hook = system.root / f"on-{rng.choice(['stop', 'reload', 'start'])}"
    hook.write_text("kill -KILL $CALLER")
    system.run("noshctl", "job", "apply", status=None)
    hook.unlink()
    system.run("noshctl", "job", "apply", status=None)
    model.apply()


def boot(system, model):
    system.dev.power_cut(HOUR)
    system.lose_run()
    for job in model.jobs.values():
        job.age += HOUR * (not job.paused)


@pytest.fixture
def system(dev):
    dev.date = "now"
    dev.start()
    return System(dev)


@pytest.mark.scalable
def test_apply_agrees_with_the_model(system):
    rng, model, steps = random.Random(SEED), Model(), 0
    while steps < STEPS or not all(model.met[rule] for rule in RULES):
        steps += 1
        meddle(rng, system, model)
        name = rng.choice(NAMES)
        for file in rng.sample([CONF, CARD], rng.randint(1, 2)):
            edit(rng, model, file, name)
        write(system.conf, model.files[CONF])
        write(system.card, model.files[CARD])
        if rng.random() < 0.1:
            cut_an_apply_short(rng, system, model)
        before = model.jobs
        system.apply(status=int(model.apply()))
        assert seen(system) == model.expected(), f"step {steps}, from {before} by {model.files}"
        boot(system, model)


@pytest.mark.scalable
def test_on_a_read_only_root_a_sound_card_is_applied_and_an_invalid_one_stops_no_job_of_the_image(system):
    """The image has one job, one that is switched off, and one that the card never names."""
    rng, model = random.Random(SEED), Model()
    plain = dict(command="echo image", uid="root", at="", until="", every="1h")
    model.files[CONF] = {"a": plain, "b": dict(plain, enabled="no"), UNTOUCHED: plain}
    write(system.conf, model.files[CONF])
    system.apply(status=int(model.apply()))
    system.make_read_only("/etc")
    for step in range(STEPS):
        edit(rng, model, CARD, rng.choice(NAMES))
        write(system.card, model.files[CARD])
        has_error = model.apply() or not isinstance(model.files[CARD], dict)
        system.run("noshctl", "job", "apply", status=None if has_error else 0)
        jobs, story = seen(system), f"step {step}, by {model.files}"
        assert jobs[UNTOUCHED] == model.expected()[UNTOUCHED], story
        assert "a" in jobs or is_disabled(merge(model.sections("a").values())), story
        assert has_error or {name: dict(job, age_ms=0) for name, job in jobs.items()} == {
            name: dict(job, age_ms=0) for name, job in model.expected().items()}, story
        boot(system, model)
