"""Calendar timers. The first tests are the rows and columns of the table in docs/schedules.md."""

import errno
import json
import signal
import subprocess
import time
from pathlib import Path

import pytest
from dated import boot, live, ms, next_slot, slots, start, step
from harness import BUILD, DAY, HOUR, MIN, SEC, has, until

BOTH = pytest.mark.parametrize("at", ["02:30", "*:30"], ids=["fixed", "hourly"])


@pytest.mark.parametrize("at, expected", [
    ("02:30", ["03-28 03:00+02", "03-29 02:30+02"]),
    ("2,3:0/30", ["03-28 03:00+02", "03-28 03:30+02"]),
    ("*:0/30", ["03-28 01:30+01", "03-28 03:00+02", "03-28 03:30+02"]),
    ("*:15", ["03-28 01:15+01", "03-28 03:15+02"]),
])
def test_summer_time_skips_the_slot(dev, at, expected):
    c = start(dev, "2027-03-28 01:00+01", at, "Europe/Berlin")
    assert live(c, len(expected)) == [ms("2027-" + slot) for slot in expected]


@pytest.mark.parametrize("at, expected", [
    ("02:30", ["10-31 02:30+02", "11-01 02:30+01"]),
    ("*:0/30", ["10-31 02:30+02", "10-31 02:00+01", "10-31 02:30+01", "10-31 03:00+01"]),
])
def test_a_slot_that_summer_time_repeats_fires_once(dev, at, expected):
    c = start(dev, "2027-10-31 02:00+02", at, "Europe/Berlin")
    assert live(c, len(expected)) == [ms("2027-" + slot) for slot in expected]


@BOTH
@pytest.mark.parametrize("how", ["off", "suspend", "step"])
def test_one_fire_for_all_the_slots_that_were_passed(dev, at, how):
    c = start(dev, "2027-01-01 02:00", at)
    live(c, 1)
    if how == "step":
        c.set_date(unix_ms=ms("2027-01-04 02:40"))
    else:
        c.advance(ms=3 * DAY + 10 * MIN, off=how == "off")
    c.one(slot_unix_ms=ms("2027-01-04 02:30"), skipped=2 if at == "02:30" else 71, late_us=10 * MIN * 1000,
          dt_ms=0 if how == "step" else 3 * DAY + 10 * MIN, catchup=how == "off")


@BOTH
def test_a_step_forwards_before_the_first_fire(dev, at):
    c = start(dev, "2027-01-01 02:00", at)
    c.advance(ms=10 * MIN)
    assert step(c, "2028-01-01 02:41") == []
    c.set_date(unix_ms=ms("2029-01-01 02:39"))
    c.one(slot_unix_ms=ms("2029-01-01 02:30"), skipped=0)


@BOTH
def test_but_not_in_a_later_boot(dev, at):
    start(dev, "2027-01-01 02:00", at)
    c = boot(dev, "2027-01-01 02:00")
    c.watch()
    assert step(c, "2027-01-03 02:50") == [ms("2027-01-03 02:30")]


@pytest.mark.parametrize("at, back_to, expected", [
    ("02:30", "01-10 02:00", "01-11 02:30"), ("02:30", "01-09 02:30", "01-11 02:30"),
    ("02:30", "01-09 02:29", "01-09 02:30"), ("*:30", "01-10 00:00", "01-10 00:30"),
    ("*:30", "01-10 02:00", "01-10 03:30"),
])
@pytest.mark.parametrize("at_boot", [False, True])
def test_the_clock_is_set_back(dev, at, back_to, expected, at_boot):
    c = start(dev, "2027-01-10 02:00", at)
    live(c, 1)
    if at_boot:
        c = boot(dev, "2027-" + back_to)
        assert c.show(timer="t")["fires"] == 1
        c.watch()
    else:
        assert step(c, "2027-" + back_to) == []
    assert live(c, 1) == [ms("2027-" + expected)]


def test_an_hourly_slot_is_not_repeated_in_a_catch_up_either(dev):
    c = start(dev, "2027-01-10 02:00", "*:30")
    live(c, 1)
    step(c, "2027-01-10 01:00")
    c.advance(ms=100 * MIN)
    assert slots(c) == [ms("2027-01-10 01:30")] and next_slot(c) == ms("2027-01-10 03:30")


@BOTH
@pytest.mark.parametrize("wrong", ["2026-06-01 00:00", "2027-01-10 02:10", "1970-01-01 00:00"])
def test_set_back_and_forwards_again(dev, at, wrong):
    c = start(dev, "2027-01-10 02:00", at)
    live(c, 1)
    expected = next_slot(c)
    assert step(c, wrong) == []
    c = boot(dev, wrong)
    c.watch()
    assert step(c, "2027-01-10 02:40") == [] and next_slot(c) == expected


@pytest.mark.parametrize("at, resumed_at, back_to, expected", [
    ("02:30", "06-10 12:00", "06-10 11:58", "06-11 02:30"), ("*:30", "06-10 02:30", "06-10 02:29", "06-10 03:30")])
def test_set_back_and_forwards_to_just_short_of_where_it_was(dev, at, resumed_at, back_to, expected):
    c = start(dev, "2027-06-10 02:00", at)
    live(c, 1)
    c.pause(timer="t")
    step(c, "2027-" + resumed_at)
    c.resume(timer="t")
    assert step(c, "2027-06-01 00:00") == step(c, "2027-" + back_to) == []
    assert next_slot(c) == ms("2027-" + expected)


def test_a_new_schedule_before_the_first_fire_is_as_new(dev):
    c = start(dev, "2027-01-01 00:00", "02:30")
    c.register(name="t", at="03:30")
    assert step(c, "2027-06-10 12:00") == []


def test_one_boot_in_2098_does_not_silence_it(dev):
    start(dev, "2027-01-01 12:00", "05:00")
    assert boot(dev, "2098-01-01 12:00").show(timer="t")["fires"] == 1
    c = boot(dev, "2027-01-01 13:00")
    c.watch()
    assert live(c, 2) == [ms("2027-01-02 05:00"), ms("2027-01-03 05:00")]


@BOTH
def test_it_waits_while_the_gap_is_pending(dev, at):
    start(dev, "2027-01-01 02:00", at)
    c = boot(dev, "2027-01-01 02:35", 35 * MIN, reads=None)
    c.watch()
    has(c.show(timer="t"), state="waiting", next_unix_ms=None, due_in_ms=None, fires=0)
    assert "Calendar timers wait until the RTC" in c.status()["warnings"][-1]
    dev.run_for(SEC)
    c.one(dt_ms=35 * MIN + SEC, catchup=True)


@BOTH
def test_it_waits_for_a_date_from_2025_on(dev, at):
    c = start(dev, "2000-01-01 00:00", at)
    c.advance(ms=2 * DAY)
    assert slots(c) == [] and "the date is not set" in dev.log() and "once the date is known" in dev.ctl("show", "t")
    assert step(c, "2027-01-01 02:31") == [] and len(live(c, 1)) == 1


@BOTH
def test_slots_that_pass_in_a_pause_are_not_owed(dev, at):
    c = start(dev, "2027-01-01 02:00", at)
    has(c.pause(timer="t"), next_unix_ms=None, due_in_ms=None)
    c.advance(ms=3 * DAY)
    has(c.resume(timer="t"), due_in_ms=30 * MIN)
    assert live(c, 1) == [ms("2027-01-04 02:30")]


def test_one_from_before_the_pause_is(dev):
    c = start(dev, "2027-01-01 02:00", "02:30", hold=True)
    c.advance(ms=HOUR)
    c.pause(timer="t")
    c = boot(dev, "2027-01-05 03:00", 4 * DAY)
    c.resume(timer="t")
    c.serve(timer="t")
    c.one(slot_unix_ms=ms("2027-01-01 02:30"), skipped=0, dt_ms=HOUR)


@pytest.mark.parametrize("resumed_first", [False, True])
def test_even_if_the_pause_came_before_the_date_was_known(dev, resumed_first):
    start(dev, "2027-01-01 02:00", "02:30", hold=True)
    c = boot(dev, "2000-01-01 00:00", 6 * HOUR)
    c.pause(timer="t")
    if resumed_first:
        c.resume(timer="t")
    step(c, "2027-01-01 08:00")
    c.resume(timer="t")
    c.serve(timer="t")
    c.one(slot_unix_ms=ms("2027-01-01 02:30"))


def test_a_backup_that_was_missed_while_off_runs_at_boot(dev):
    start(dev, "2027-01-01 18:00", "Sat *-*-* 05:00:42", hold=True)
    c = boot(dev, "2027-01-03 09:00", 39 * HOUR)
    c.serve(timer="t")
    c.one(slot_unix_ms=ms("2027-01-02 05:00:42"), dt_ms=39 * HOUR, skipped=0, catchup=True)
    c.ack(timer="t")
    c = boot(dev, "2027-01-03 09:00")
    has(c.show(timer="t"), at="Sat *-*-* 05:00:42", state="waiting", next_unix_ms=ms("2027-01-09 05:00:42"))


@pytest.mark.parametrize("date, at, zone, expected", [
    ("2026-09-05 12:00-04", "daily", "America/Santiago", ["2026-09-06 01:00-03", "2026-09-07 00:00-03"]),
    ("2027-01-01 23:50", "*:0/7", "UTC", ["2027-01-01 23:56", "2027-01-02 00:00"]),
    ("2026-12-22 12:00", "*-*-1/11", "UTC", ["2026-12-23 00:00", "2027-01-01 00:00"]),
    ("2027-01-01 00:00", "0 5 * * * UTC", "Asia/Tokyo", ["2027-01-01 05:00"]),
])
def test_no_slot_is_lost_where_systemd_loses_one(dev, date, at, zone, expected):
    assert live(start(dev, date, at, zone), len(expected)) == [ms(slot) for slot in expected]


@pytest.mark.parametrize("reload", [False, True])
def test_a_change_of_zone_takes_effect_and_repeats_no_slot(dev, reload):
    link = dev.dir / "localtime"

    def move_to(zone):
        link.unlink()
        link.symlink_to(Path("/usr/share/zoneinfo", zone))
        before = next_slot(c)
        dev.signal(signal.SIGHUP) if reload else c.advance(ms=MIN)
        return until(lambda: next_slot(c) != before and next_slot(c))

    link.symlink_to("/usr/share/zoneinfo/Europe/Berlin")
    c = start(dev, "2027-01-01 04:00+01", "05:00", str(link))
    live(c, 1)
    assert move_to("America/New_York") == ms("2027-01-02 05:00-05")
    assert move_to("Asia/Tokyo") == ms("2027-01-02 05:00+09") and slots(c) == []


def test_registering_again_changes_the_schedule_in_place(dev):
    c = start(dev, "2027-01-01 02:00", "2027-01-01 02:30", hold=True)
    c.advance(ms=HOUR)
    has(c.register(name="t", at="2027-01-01 02:30"), state="due", created=False)
    has(c.register(name="t", at="02:45"), state="waiting", next_unix_ms=ms("2027-01-02 02:45"), age_ms=HOUR)
    assert "calendar timer" in c.refused("exists", "register", name="t", every_ms=DAY)
    c.register(name="plain", every_ms=DAY)
    c.refused("exists", "register", name="plain", at="daily")


def test_a_refused_change_of_schedule(dev):
    c = start(dev.with_faults(), "2027-01-01 02:00", "02:30", hold=True)
    c.advance(ms=HOUR)
    before = c.show(timer="t")
    dev.fault("sync", errno.EIO)
    c.refused("storage", "register", name="t", at="04:00", payload=1)
    c.refused("storage", "pause", timer="t")
    has(c.show(timer="t"), at="02:30", state="due", owed_ms=before["owed_ms"])
    c.serve(timer="t")
    c.one(slot_unix_ms=ms("2027-01-01 02:30"))


def test_it_ends_after_its_last_slot(dev):
    c = start(dev, "2027-01-01 00:00", "2027-01-01,02 12:00")
    assert len(live(c, 2)) == 2 and c.names() == []
    c.register(name="t", at="2027-01-03 12:00")
    c.pause(timer="t")
    c.advance(ms=2 * DAY)
    c.resume(timer="t")
    c.one(event="expired")


def test_deadlines_retries_triggers_and_since_ms(dev):
    c = start(dev, "2027-01-01 02:00", "02:30", deadline_ms=HOUR, retries=1)
    c.serve(timer="t")
    c.trigger(timer="t")
    c.one(slot_unix_ms=None, dt_ms=0)
    c.ack(timer="t")
    c.advance(ms=2 * HOUR)
    c.one(event="expired", late_us=90 * MIN * 1000)
    for attempt, wait_ms in [(1, DAY - 90 * MIN), (2, SEC)]:
        c.advance(ms=wait_ms)
        c.one(slot_unix_ms=ms("2027-01-02 02:30"), attempt=attempt, skipped=1)
        c.ack(timer="t", ok=False)
    has(c.serve(timer="t", since_ms=MIN), state="waiting", gave_up=False, next_unix_ms=ms("2027-01-03 02:30"))
    c.advance(ms=DAY - SEC)
    c.one(dt_ms=2 * DAY + 29 * MIN, attempt=1)


def test_a_last_slot_that_keeps_taking_the_device_down_is_paused(dev):
    start(dev, "2027-01-01 02:00", "2027-01-01 02:30", hold=True)
    for _ in range(3):
        c = boot(dev, "2027-01-01 03:00")
        c.serve(timer="t")
        c.one(event="fire")
    assert boot(dev, "2027-01-01 03:00").show(timer="t")["state"] == "paused"


@pytest.mark.parametrize("params, words", [
    (dict(at="*-02-30"), "no such date"), (dict(at="2026-01-01 12:00"), "past"), (dict(at="9am"), "'9am' is not"),
    (dict(at="0," * 64 + "0:00"), "128 bytes"), (dict(at="daily", every_ms=5), "exactly one"), (dict(at=5), "string"),
    (dict(at="05:00\0x"), "NUL"), (dict(at="*:*:0,30", retries=0), "a minute apart"),
])
def test_a_bad_schedule_is_refused_with_its_cause(dev, params, words):
    assert words in start(dev, "2027-01-01 00:00", "daily").refused("bad_params", "register", name="u", **params)


@pytest.mark.parametrize("at, status, words", [
    ("07:30 MON", 0, "Read as: at = Mon 07:30"), ("05:00 GMT", 0, "Read as: at = 05:00 UTC"),
    ("Mon 24:00", 2, "'Mon 00:00' or 'Mon 23:59:59'"),
    *[(f"0 5 * * * {command}", 2, "Leave out the command")
      for command in ("php x.php", "./b.sh", "~/b.sh", "$HOME/b", "a-b c")],
    ("0 0 5 * * SUN", 2, "sixth field"), ("Dec-25 08:00", 0, "-12-25 08:00:00"),
])
def test_noshctl_calendar_shows_the_slots_or_the_mistake(dev, at, status, words):
    assert words in dev.ctl("calendar", at, status=status)


@pytest.mark.parametrize("at, is_refused", [
    ("08:00,20:00", True), ("Mon 09:00..17:00", True), ("8,20:00", False), ("8:00,30", False), ("*:0,30:00", False)])
def test_what_looks_like_two_times_of_day(dev, at, is_refused):
    assert dev.run("noshctl", "calendar", at, status=2 * is_refused).stderr.count("within one hour") == is_refused


def test_a_simulation_needs_a_date(c):
    assert "--date" in c.refused("wrong_state", "register", name="t", at="daily")


@pytest.mark.parametrize("typed, meant", [
    (["--every", "Sat 05:00"], "--at 'Sat 05:00'"), (["--every=monthly"], "--at monthly"),
    (["--at", "90min"], "--every 90min"),
    (["--cron", "*/5 * * * *"], "--at '*/5 * * * *'"), (["--on-calendar=weekly"], "--at weekly"),
    (["--every", "9am"], "--at 09:00"),
])
def test_the_command_that_was_meant(dev, typed, meant):
    said = dev.ctl("job", "add", "b", *typed, "--", "echo", "a b", status=2)
    assert said.endswith(f": noshctl job add b {meant} -- echo 'a b'\n")


def test_noshctl_registers_and_lists_a_calendar_timer(dev):
    c = start(dev, "2027-03-27 12:00", "daily", "Europe/Berlin")
    assert dev.ctl("register", "u", "--at", "Sun 02:30") == (
        "Registered u: at Sun 02:30, next in 13h, on Sun 2027-03-28 03:00:00 CEST.\n")
    assert "u     at Sun 02:30     in 13h " in dev.ctl("list")
    assert "Write '05:00'" in dev.ctl("register", "v", "--at", "5", status=2)
    assert "in quotes" in dev.ctl("register", "v", "--at", "Sat", "05:00", status=2)
    c.register(name="u", at="Sun 02:30", hold=True)
    c.advance(ms=DAY)
    assert dev.ctl("run", "u", "--once", "--", "sh", "-c", "echo $NOSH_SLOT") == "2027-03-28T03:00:00+02:00\n"

    dev.stop()
    words = ["calendar", "Mon..Fri 07:30", "--count", "2", "--from", "2027-03-26 07:30"]
    assert dev.ctl(*words) == "Mon 2027-03-29 07:30:00 CEST  2d 23h later\nTue 2027-03-30 07:30:00 CEST  3d 23h later\n"
    assert json.loads(dev.ctl(*words, "--json")) == [ms("2027-03-29 07:30+02"), ms("2027-03-30 07:30+02")]
    assert "no such date" in dev.ctl("calendar", "*-02-30", status=1)


@pytest.mark.parametrize("once", [[], ["--once"]])
def test_run_does_not_repeat_a_slot_over_a_restart(dev, once):
    c = start(dev, "2027-01-01 02:00", "02:30", hold=True)
    c.advance(ms=HOUR)
    child = dev.spawn("noshctl", "run", "t", *once, "--", "sh", "-c", 'echo "$NOSH_SLOT $NOSH_DT_MS"; read -r _',
                      stdin=subprocess.PIPE, bufsize=1)
    assert child.stdout.readline() == f"2027-01-01T02:30:00+00:00 {HOUR}\n"
    c.advance(ms=MIN)
    dev.date = "2027-01-01 03:01 UTC"
    c = dev.restart()
    child.stdin.write("\n")
    dev.until_timer("t", state="waiting", owed_ms=MIN, served=not once)
    if once:
        assert child.wait() == 0 and child.stdout.read() == ""
    else:
        c.advance(ms=DAY)
        assert child.stdout.readline() == f"2027-01-02T02:30:00+00:00 {DAY + MIN}\n"
        child.stdin.close()


def test_but_does_run_one_that_it_did_on_a_wrong_date(dev):
    c = start(dev, "2027-01-03 04:00", "Sun 05:00", hold=True)
    child = dev.spawn("noshctl", "run", "t", "--", "sh", "-c", 'echo "$NOSH_SLOT"')
    c.advance(ms=HOUR)
    slot = child.stdout.readline()
    dev.until_timer("t", state="waiting")
    dev.date = "2026-12-30 05:00 UTC"
    c = dev.restart()
    dev.until_timer("t", served=True)
    c.advance(ms=4 * DAY)
    dev.until_timer("t", fires=2)
    child.terminate()
    assert child.stdout.read() == slot


def test_in_real_time_it_is_never_early(dev):
    dev.simulate = False
    c = dev.start()
    c.watch()
    c.register(name="t", at="*:*:*")
    for _ in range(2):
        assert c.event()["slot_unix_ms"] <= time.time() * SEC


@pytest.mark.unsanitized
def test_its_fires_allocate_nothing(dev):
    (dev.dir / "count").write_bytes(bytes(8))
    dev.daemon_env.update(LD_PRELOAD=str(BUILD / "tests/allocations.so"), ALLOCATIONS=str(dev.dir / "count"))
    c = start(dev, "2027-03-28 01:00+01", "*:*", "Europe/Berlin", wake=True, retries=1)
    c.serve(timer="t")
    counts = []
    for _ in range(100):
        c.advance(ms=MIN)
        c.one(event="fire")
        c.ack(timer="t")
        counts.append((dev.dir / "count").read_bytes())
    assert any(counts[1]) and counts[1] == counts[-1]
