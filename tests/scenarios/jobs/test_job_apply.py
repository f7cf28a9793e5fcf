"""`noshctl job apply`, against a real daemon and real files. tests/vm has it under systemd."""

import os
import shutil
import signal
from datetime import date

import pytest
from harness import DAY, HOUR, has
from system import System, needs_mounts

pytestmark = needs_mounts

PHOTO = "[photo]\ncommand = echo photo\nat = 05:00\n"
LOG = "[log]\ncommand = echo log\nevery = 1d\n"


@pytest.fixture
def s(dev):
    dev.date = f"{date.today()} 12:00"  # noshctl goes by the real date; the hour must not vary
    dev.start()
    return System(dev)


def timer(s, name):
    return s.dev.c.show(timer=name)


def test_jobs_come_change_and_go(s):
    assert s.apply() == {} and s.calls == [] and not s.result.exists()
    assert s.apply(PHOTO + "wake = yes\nretries = 1\npayload = 7\n" + LOG) == dict(log="added", photo="added")
    has(s.jobs()["photo"], command=["/usr/bin/echo", "photo"], file="/etc/nosh-sched/jobs.d/a.conf", problem=None)
    s.dev.c.advance(ms=HOUR)
    s.dev.c.pause(timer="photo")
    assert s.apply(PHOTO + LOG, card="[photo]\nat = 06:00") == dict(photo="updated")
    has(timer(s, "photo"), at="06:00", age_ms=HOUR, state="paused", wake=False, retries=None, payload=None)
    assert s.apply(card="[photo]\nat =\nevery = 2h\n[log]\nuid = nobody") == dict(photo="updated", log="updated")
    has(timer(s, "photo"), every_ms=2 * HOUR, age_ms=0, state="paused")
    has(timer(s, "log"), owner=65534, age_ms=0)
    assert s.apply("#", card="#") == dict(photo="removed", log="removed")
    assert s.dev.c.names() == [] and os.listdir(s.units) == []


def test_a_paused_job_that_needs_a_new_timer_is_never_unpaused(s):
    """Its window is open, so a moment would do to start it. In one save, no cut can come between."""
    s.apply(LOG)
    s.dev.c.pause(timer="log")
    saves = s.dev.c.status()["store"]["saves"]
    s.apply("[log]\ncommand = echo log\nat = hourly\nuntil = +1h")
    assert s.dev.c.status()["store"]["saves"] == saves + 1
    has(s.dev.power_cut(HOUR).show(timer="log"), at="hourly", state="paused")
    has(s.dev.c.register(name="log", every_ms=DAY, replace=True), state="waiting")


def test_the_result_gives_the_schedule_in_force_and_the_zone(s):
    s.dev.env["TZ"] = "Europe/London"
    s.apply(card=PHOTO + "until = 06:00")
    s.apply(card=PHOTO.replace("05:00", "25:00"), status=1)
    assert "# Still in force: at = 05:00\n# Still in force: until = 06:00\n" in s.result.read_text()
    assert "time zone is Europe/London." in s.result.read_text()


def test_a_window_becomes_an_interval_of_the_same_period(s):
    s.apply(LOG + "at = 06:00\nuntil = 22:00")
    s.apply(LOG)
    assert "at" not in timer(s, "log") and s.apply() == {}


def test_with_nothing_changed_nothing_is_written(s):
    s.apply(PHOTO + "payload = [0.1]\nproperty = Nice=1\nuid = nobody", card=LOG + "[bad]\nx", status=1)
    before = s.disk(), s.dev.c.status()["store"]
    s.apply(status=1)
    assert s.calls == [] and s.boot(status=1) and (s.disk(), s.dev.c.status()["store"]) == before


def test_a_typing_mistake_keeps_the_job_as_it_was_until_it_is_fixed(s):
    s.apply(card=PHOTO + LOG + "[old]\ncommand = true\nevery = 1h")
    s.dev.c.advance(ms=HOUR)
    before = s.jobs()["log"]
    said = s.apply(card=PHOTO.replace("05", "06") + LOG.replace("every = 1d", "evrey = 2d"), status=1)
    has(timer(s, "photo"), at="06:00", age_ms=HOUR)
    assert s.jobs()["log"] == before and "old" in s.jobs()
    assert "nosh-jobs.txt:6: Unknown key 'evrey'. Did you mean 'every'?" in said and said in s.result.read_text()
    assert "evrey" in s.warnings()[0]
    assert s.apply(card=PHOTO.replace("05", "06") + LOG) == dict(old="removed")
    assert s.warnings() == [] and "All is well" in s.result.read_text() and "at = 06:00" in s.result.read_text()
    assert "time zone is UTC" in s.result.read_text()


@pytest.mark.parametrize("read_only", [(), ("/etc",)])
@pytest.mark.parametrize("harm", [
    os.unlink, lambda card: card.write_text(""), lambda card: card.write_bytes(bytes(512)),
    lambda card: card.chmod(0o666), lambda card: card.rename(f"{card}.txt"), lambda card: card.write_text("[photo\n"),
    lambda card: card.write_text("[phot]\nat = 06:00"), lambda card: shutil.rmtree(card.parent)])
def test_a_card_that_falls_silent_stops_nothing(s, harm, read_only):
    s.make_read_only(*read_only)
    s.apply(PHOTO, card="[photo]\nat = 06:00\n" + LOG)
    before = s.dev.c.list()
    harm(s.card)
    s.lose_run()
    s.apply(status=1)
    assert s.dev.c.list() == before and "nosh-jobs.txt" in "".join(s.warnings())
    assert set(s.jobs()) == ({"photo"} if read_only else {"photo", "log"})
    assert not s.card.parent.exists() or "FIX THIS" in s.result.read_text()


def test_enabled_no_removes_whatever_else_is_wrong(s):
    s.apply(PHOTO + LOG)
    s.apply(card="[photo]\nenabled = no\nwaek\n[log]\nx", status=1)
    assert list(s.jobs()) == s.dev.c.names() == ["log"]


@pytest.mark.parametrize("damaged, disabling, stays", [
    ("a.conf", "card", False), ("a.conf", "b.conf", False), ("b.conf", "a.conf", True)])
def test_enabled_no_is_ignored_only_if_the_damaged_file_comes_later(s, damaged, disabling, stays):
    s.apply(LOG)
    damaged, disabling = (s.card if name == "card" else s.conf.with_name(name) for name in (damaged, disabling))
    damaged.write_text(PHOTO + "enabled = yes\n")
    s.apply()
    damaged.write_bytes(bytes(64))
    disabling.write_text("[photo]\nenabled = no\n")
    s.apply(status=1)
    assert ("photo" in s.jobs()) == ("photo" in s.dev.c.names()) == stays


@pytest.mark.parametrize("heading", ["log", "(log)", "log:", "[log", "log]"])
def test_what_follows_a_mistyped_heading_removes_no_job(s, heading):
    s.apply(PHOTO + LOG)
    s.apply(card=f"[photo]\n{heading}\nenabled = no", status=1)
    assert list(s.jobs()) == ["log", "photo"]


@pytest.mark.parametrize("read_only", [(), ("/etc",)])
@pytest.mark.parametrize("harm", [
    os.unlink, lambda card: card.write_bytes(bytes(512)), lambda card: card.write_text("[photo]\nenabeld = yes")])
def test_a_job_that_only_the_card_enables_outlasts_its_error(s, harm, read_only):
    s.make_read_only(*read_only)
    s.apply(PHOTO + "enabled = no", card="[photo]\nenabled = yes")
    before = s.dev.c.list()
    harm(s.card)
    s.lose_run()
    s.apply(status=1)
    assert s.dev.c.list() == before and list(s.jobs()) == ([] if read_only else ["photo"])
    assert "enabled = no" not in s.result.read_text()
    assert s.apply(card="#") == dict(photo="removed")


def test_a_missing_timer_comes_back_even_with_an_error(s):
    s.apply(PHOTO + "wake = yes")
    s.dev.c.cancel(timer="photo")
    assert "job apply" in s.jobs()["photo"]["problem"]
    s.apply(PHOTO.replace("05", "06") + "x", status=1)
    has(timer(s, "photo"), at="05:00", wake=True)


def test_a_read_only_root_and_card(s):
    s.apply(PHOTO + LOG)
    for name in "photo", "log":
        s.dev.c.cancel(timer=name)
    s.card.write_text("[photo]\ncommand = echo new\n[log]\nenabled = no\n" + LOG.replace("log", "more"))
    s.make_read_only("/etc", "/boot")
    before = s.disk()
    for boot in range(2):
        s.lose_run()
        s.apply()
        assert {name: job["command"][1] for name, job in s.jobs().items()} == dict(photo="new", more="more")
        assert sorted(s.dev.c.names()) == ["more", "photo"] and timer(s, "more")["age_ms"] == boot * HOUR
        assert s.apply() == {} and s.calls == [] and s.disk() == before and s.warnings() == []
        s.dev.c.advance(ms=HOUR)
    s.lose_run()
    assert s.apply(card="#") == dict(log="updated", more="removed", photo="updated")
    s.apply(card="[photo]\ncommand = echo kept")
    s.make_read_only()
    s.apply()
    s.card.write_text("[photo]\nwaek")
    s.boot(status=1)
    assert s.jobs()["photo"]["command"][1] == "kept"


def test_on_a_read_only_root_one_boot_with_a_comment_gets_rid_of_the_card(s):
    s.apply(PHOTO, card="[photo]\nat = 06:00\ncommand = echo card\n" + LOG)
    s.make_read_only("/etc")
    s.apply(card="#")
    s.card.unlink()
    s.lose_run()
    s.apply()
    assert {name: job["command"][1] for name, job in s.jobs().items()} == dict(photo="photo")


def test_files_and_jobs_added_by_hand_do_not_take_each_others_timers(s):
    s.ctl("job", "add", "log", "--every", "2h", "--uid", "nobody", "--", "true")
    s.ctl("job", "add", "mine", "--every", "2h", "--", "true")
    s.dev.c.register(name="photo", every_ms=DAY)
    s.dev.c.advance(ms=HOUR)
    before = s.dev.c.list()
    said = s.apply(PHOTO + LOG, status=1)
    assert "uid = root" in said and "is not this job's" in said and s.dev.c.list() == before
    assert s.apply(LOG + "uid = nobody") == dict(log="updated")
    assert "no job photo" in s.apply(LOG + "uid = nobody\n[photo]\nenabled = no", status=1)
    has(timer(s, "log"), age_ms=HOUR, every_ms=DAY)
    assert "a.conf" in s.ctl("job", "remove", "log", status=1)
    assert "a.conf" in s.ctl("job", "add", "log", "--every", "1h", "--replace", "--", "true", status=1)
    assert s.apply("#") == dict(log="removed") and s.dev.c.names() == ["mine", "photo"]


def test_removing_a_job_ends_no_run_of_a_program_that_has_taken_its_name(s):
    c = s.dev.c
    s.ctl("job", "add", "lamp", "--at=05:00", "--until=+1h", "--", "true")
    c.cancel(timer="lamp")
    c.register(name="lamp", at="06:00", until="+1h", transient=True, hold=True)
    c.serve(timer="lamp")
    c.trigger(timer="lamp")
    c.one(event="fire")
    s.ctl("job", "remove", "lamp")
    assert c.events() == [] and c.show(timer="lamp")["state"] == "running"


def test_what_only_this_machine_refuses(s):
    s.apply(PHOTO)
    for line in "command = /missing", "uid = no-such-user", "property = CPUQuot=1%", "at = 2025-06-01":
        before = s.jobs()
        assert "nosh-jobs.txt:2: [photo]" in s.apply(card=f"[photo]\n{line}", status=1)
        assert s.jobs() == before and s.calls == []
    s.conf.parent.chmod(0o777)
    assert "jobs.d has to be root's" in s.apply(card="#", status=1) and list(s.jobs()) == ["photo"]


@pytest.mark.parametrize("by_file", [True, False])
def test_a_job_whose_last_slot_has_passed_is_finished(s, by_file):
    if by_file:
        s.apply(PHOTO.replace("05:00", "2100-01-01"))
    else:
        s.ctl("job", "add", "photo", "--after", "1d", "--", "true")
    s.dev.c.advance(ms=80 * 365 * DAY)
    s.ctl("run", "photo", "--once", "--", "true")
    s.dev.restart()
    assert s.apply() == {} and s.dev.c.names() == []
    has(s.jobs()["photo"], finished=True, problem=None)
    assert "finished" in s.ctl("job", "list") and s.warnings() == []


def test_on_a_read_only_root_a_finished_job_with_another_past_date_is_an_error(s):
    s.make_read_only("/etc")
    s.apply(card=PHOTO.replace("05:00", "2100-01-01"))
    s.dev.c.advance(ms=80 * 365 * DAY)
    s.ctl("run", "photo", "--once", "--", "true")
    s.dev.date = "2110-01-01 00:00"
    s.dev.restart()
    s.lose_run()
    s.apply()
    assert "Finished" in s.result.read_text()
    s.lose_run()
    assert "no slot left" in s.apply(card=PHOTO.replace("05:00", "2099-01-01"), status=1)


def test_200_jobs_take_one_reload(s):
    assert len(s.apply("".join(LOG.replace("log", f"j{i}") for i in range(200)))) == 200
    assert len(s.calls) == 1
    assert len(s.apply("#")) == 200 and s.calls.count("reload") == 1


def test_whatever_a_file_holds_stays_text(s):
    s.conf.with_name("a\n[Service] %n.conf").write_text(
        "[a]\nevery = 1h\ncommand = echo '%n $X ; \x1b[2J\\'\nsetenv = A=%h \"b\"\x07\n")
    s.apply(card="\x1b[2J", status=1)
    unit = (s.units / "nosh-job-a.service").read_text()
    assert unit.count("\n[Service]") == 1 and r' "%%n $$X ; \x1b[2J\\"' in unit
    assert s.jobs()["a"]["command"][1] == "%n $X ; \x1b[2J\\"
    shown = s.result.read_text() + s.ctl("job", "list") + s.ctl("status") + s.ctl("show", "a")
    assert not {"\x1b", "\x07"} & set(shown)


@pytest.mark.parametrize("line", ["at = 2025-06-01", "property = Nice=lots", "command = /missing", "evrey = 1"])
def test_however_late_an_error_shows_the_job_gets_what_stood_before(s, line):
    for _ in "as a new job", "with its timer gone":
        assert len(s.apply(PHOTO, card=f"[photo]\n{line}", status=1).splitlines()) == 1
        has(s.jobs()["photo"], command=["/usr/bin/echo", "photo"], problem=None)
        assert s.dev.c.cancel(timer="photo")["at"] == "05:00"


def test_a_program_on_a_disk_that_is_mounted_for_the_job(s):
    assert s.apply(LOG.replace("echo", "/mnt/log") + "property = RequiresMountsFor=/mnt") == dict(log="added")


def test_the_card_says_when_an_error_keeps_a_job_from_running(s):
    s.apply(card=PHOTO + "wkae = yes", status=1)
    assert "DOES NOT RUN" in s.result.read_text()


def test_more_continuous_jobs_than_could_connect_are_refused_unless_they_are_roots(dev):
    def jobs(names, line=""):
        return "".join(f"[{name}]\ncommand = true\nat = daily\nuntil = +1h\n{line}\n" for name in names)

    dev.date = "2027-05-01 12:00"
    system, c = System(dev), dev.start("MaxClients=5")
    past = "[past]\ncommand = true\nat = 2026-01-01 05:00\nuntil = +1h\nuid = nobody\n"
    said = system.apply(past + jobs("abc", "uid = nobody") + jobs("defghi"), status=1)
    assert "[c]: No more continuous jobs" in said and "[b]" not in said
    assert c.names() == list("abdefghi")
    assert "MaxClients" in system.ctl("job", "add", "j", "--at=daily", "--until=+1h", "--uid=nobody", "--", "true",
                                      status=1)


@pytest.mark.parametrize("path, text", [
    ("boot/firmware/nosh-jobs (1).txt", LOG), ("boot/firmware/watering.conf", LOG),
    ("etc/nosh-sched/jobs.d/b.txt", LOG),
    ("boot/firmware/Off.TXT", "[photo]\nenabled = no"), ("boot/firmware/nosh-jobs.txt", "[Photo]\nenabled = no")])
def test_a_misnamed_file_or_job_is_an_error_that_holds_up_no_removal(s, path, text):
    s.apply(PHOTO + LOG, card="#")
    (s.card.parent / "config.txt").write_text("[all]\ndtparam=i2c_arm=on\n[pi4]\narm_boost=1\n")
    (s.card.parent / "._nosh-jobs.txt").write_text(LOG)
    (s.root / path).write_text(text)
    [said] = s.apply(PHOTO, status=1).splitlines()
    assert said.startswith(f"/{path}") and said in s.result.read_text() and "All is well" not in s.result.read_text()
    assert list(s.jobs()) == ["photo"] and path in s.warnings()[0]


def test_a_job_goes_on_when_its_file_gets_a_slip(s):
    s.apply(PHOTO + "until = 05:20")
    before = s.jobs()
    s.apply(card="[photo]\nat = 06:00", status=1)
    assert s.jobs() == before and "23h 20min" in s.warnings()[0]


def test_a_location_that_does_not_fit_the_device_is_told_of_and_applied(s):
    s.dev.env["TZ"] = "Australia/Sydney"
    assert s.apply(card=PHOTO.replace("05:00", "sunset") + "location = 33.87, 151.21") == dict(photo="added")
    assert "Did you mean -33.87" in s.warnings()[0] and "All is well" not in s.result.read_text()


@pytest.mark.parametrize("verb", ["reload", "start"])
def test_an_apply_that_is_cut_short_is_told_of_and_made_good(s, verb):
    s.apply(PHOTO)
    s.manager.hook(verb, "kill -KILL $CALLER")
    s.apply(PHOTO.replace("echo photo", "echo new"), status=-signal.SIGKILL)
    assert "not been applied to the end" in s.warnings()[-1]
    s.apply()
    assert ("reload" in s.calls) == (verb == "reload") and s.warnings() == []


def test_an_added_job_outlasts_a_damaged_record_and_a_card_that_disables_it_for_a_while(s):
    s.ctl("job", "add", "log", "--every=1h", "--", "true")
    s.dev.c.cancel(timer="log")
    assert s.boot() == dict(log="updated") and s.apply(card="[log]\nenabled = no") == dict(log="removed")
    assert s.boot() == {} and s.apply(card="#") == dict(log="added")
    with open(s.added / "log.conf", "a") as file:
        file.write("evrey = 2h\n")
    assert "added.d/log.conf: Line" in s.boot(status=1) and s.jobs()["log"]["problem"] is None


def test_root_sees_the_jobs_of_users_and_cannot_take_their_names(s):
    home = s.dev.dir / "home"
    with open(s.root / "etc/passwd", "a") as passwd:
        passwd.write(f"dana:x:4242:4242::{home}:/bin/sh\n")
    (home / ".config/nosh-sched/applied").mkdir(parents=True)
    file = home / ".config/nosh-sched/applied/jobs.conf"
    file.write_text(f"[hers]\ncommand = /bin/true\nevery = 1h\nsocket = {s.dev.socket}\n")
    os.chown(file, 4242, 4242)
    s.dev.c.register(name="hers", every_ms=HOUR, owner=4242, hold=True)
    has(s.jobs()["hers"], user="dana", problem=None)
    assert "uid 4242" in s.ctl("job", "add", "hers", "--replace", "--every=1h", "--", "true", status=1)
    s.dev.c.cancel(timer="hers")
    assert "problem with the job hers" in s.warnings()[0] and s.apply() == {}


@pytest.mark.parametrize("line", ["", "setenv = B=x #s3cret", "setenv = B C=s3cret", "setenv = s3cret"])
def test_the_values_of_setenv_are_for_their_owner_alone(s, line):
    s.ctl("job", "add", "mine", "--every=1h", "--setenv=TOKEN=s3cret", "--", "true")
    s.conf.touch(0o600)
    s.apply(LOG + f"setenv = TOKEN=s3cret\npayload = 4711\n{PHOTO}{line}", card="#", status=int(bool(line)))
    holders = [path for path in s.dev.dir.rglob("*") if path.is_file() and b"s3cret" in path.read_bytes()]
    assert len(holders) > 3 and {path.stat().st_mode & 0o777 for path in holders} == {0o600}
    assert "s3cret" not in s.ctl("job", "list", "--json") + s.ctl("report") + s.ctl("show", "log")
    assert "4711" not in s.result.read_text() + (s.units / "nosh-job-log.service").read_text()


def test_a_named_file_that_disables_no_job_of_this_device_has_an_error(s):
    s.apply(PHOTO)
    (s.root / "card.txt").write_text("[sprinkler]\nenabled = no\n")
    assert "no job sprinkler" in s.ctl("job", "check", s.root / "card.txt", status=1)
