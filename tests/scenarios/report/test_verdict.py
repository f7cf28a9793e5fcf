"""What the report says of the days that it covers. "All is well" means that it knows so."""

import csv
import json
import subprocess

import pytest
from dated import boot, ms, start
from harness import BUILD, DAY, HOUR, MIN, SEC, has
from lives import Life
from test_history import OLD_HEADER, path, rows
from test_report import START, Page, chart_of, record


def page(dev, *words):
    dev.ctl("report", "--output", dev.dir / "page.html", *words)
    return " ".join(Page(dev.dir / "page.html").text.split())


@pytest.fixture
def life(dev):
    life = Life(dev, START, settings="MaxGapSec=30d")
    dev.c.register(name="t", at="05:00", hold=True)
    return life


def reboot(life, off_ms):
    life.dev.stop()
    life.start_again(off_ms)


def test_a_new_device_on_which_nothing_went_wrong_is_well(dev, life):
    dev.c.serve(timer="t")
    record(life, 3 * DAY)
    reboot(life, HOUR)
    assert "All is well" in page(dev, "--since=90d")


@pytest.mark.parametrize("script, said", [("echo no module named rain >&2; exit 1", "no module named rain"),
                                          ("echo raining; exit 1", None)])
def test_a_job_whose_condition_was_never_met(dev, life, script, said):
    warned = []
    for _ in range(4):
        life.pass_time(DAY)
        dev.ctl("run", "t", "--once", f"--condition=sh -c '{script}'", "--", "true")
        warned.append(any(f"It last said: {said}" in warning for warning in dev.restart().status()["warnings"]))
        dev.c.set_date(unix_ms=life.now)
        dev.date = f"@{(life.now + DAY) // SEC}"
    assert warned == [False, False, bool(said), bool(said)]
    text = page(dev)
    assert "All is well" not in text and "t never ran: its condition was not met, 4 times." in text
    assert not said or (said in text and f"Last unmet: {said}" in dev.ctl("report"))


def damage_state(life):
    life.dev.stop()
    state = bytearray(life.dev.state.read_bytes())
    state[10] ^= 1
    life.dev.state.write_bytes(state)
    life.start_again(HOUR)


def lose_state(life):
    life.dev.stop()
    life.dev.state.unlink()
    life.start_again(HOUR)


def set_clock_back(life):
    life.now -= HOUR
    life.dev.c.set_date(unix_ms=life.now)


def boot_with_a_dead_cell(life):
    life.dev.stop()
    life.dev.new_boot_id()
    life.dev.set_rtc(reads="0\n")
    life.dev.start()


@pytest.mark.parametrize("event, words", [
    (damage_state, "found damaged"), (lose_state, "without its saved state"), (set_clock_back, "A clock went back"),
    (lambda life: reboot(life, -HOUR), "A clock went back"), (lambda life: reboot(life, 40 * DAY), "was clamped"),
    (boot_with_a_dead_cell, "No clock measured")])
def test_trouble_is_still_told_after_later_boots(dev, life, event, words):
    dev.c.cancel(timer="t")
    event(life)
    for _ in range(2):
        reboot(life, 2 * HOUR)
    text = page(dev, "--since=90d")
    assert dev.c.status()["warnings"] == [] and words in text and "All is well" not in text
    assert words in " ".join(json.loads(dev.ctl("report", "--json", "--since=90d"))["findings"])
    life.pass_time(20 * DAY)
    assert "All is well" in page(dev)


def test_days_that_rotation_has_removed_are_not_called_well(dev):
    life = Life(dev, START, settings="HistorySize=64K")
    dev.c.register(name="t", every_ms=HOUR, retries=0)
    dev.c.serve(timer="t")
    for _ in range(47):
        life.pass_time(HOUR)
        dev.c.ack(timer="t", ok=False)
    dev.c.events()
    record(life, 80 * DAY)
    assert "no longer holds the time before" in page(dev, "--since=90d")
    assert "All is well" not in page(dev, "--since=90d") and "All is well" in page(dev, "--since=2d")


@pytest.mark.parametrize("has_older_file", [False, True])
def test_slots_that_are_missed_after_the_history_was_deleted_count_once(dev, life, has_older_file):
    dev.c.serve(timer="t")
    record(life, 2 * DAY)
    life.save()
    if has_older_file:
        path(dev).rename(path(dev).with_name("history.1.csv"))
    else:
        path(dev).unlink()
    life.pass_time(4 * DAY)
    dev.c.ack(timer="t")
    report = life.report()
    has(report["jobs"][0], missed=3, ran=3 if has_older_file else 1)
    assert ("was deleted" if has_older_file else "no longer holds") in report["unknowns"][0]


@pytest.mark.parametrize("until_time, event", [("20:00", "ok"), (None, "interrupted")])
@pytest.mark.parametrize("method, params", [("cancel", dict(timer="t")),
                                            ("register", dict(name="t", every_ms=DAY, replace=True))])
def test_a_run_whose_job_is_removed_has_its_row(dev, until_time, event, method, params):
    c = start(dev, "2027-05-01 04:00", "05:00", until=until_time)
    c.serve(timer="t")
    c.advance(ms=HOUR)
    c.advance(ms=7 * MIN)
    c.call(method, **params)
    has(rows(dev, 2)[1], event=event, name="t", took_ms=str(7 * MIN), tags="removed")


def test_a_run_that_a_cut_ended_has_its_own_date_though_the_clock_is_not_yet_set(dev):
    life = Life(dev, START)
    dev.c.register(name="t", at="13:00", until="20:00", hold=True)
    dev.c.register(name="tick", every_ms=MIN, hold=True)
    dev.c.serve(timer="t")
    life.pass_time(HOUR)
    life.pass_time(HOUR)
    life.save()
    c = boot(dev, "2026-11-01 00:00", reads=None)
    c.serve(timer="tick")
    c.trigger(timer="tick")
    c.events()
    c.ack(timer="tick")
    dev.set_rtc(10 * HOUR)
    c.set_date(unix_ms=life.now + 10 * HOUR)
    report = json.loads(dev.ctl("report", "--json"))
    assert [row["time"] for row in rows(dev) if row["event"] == "interrupted"] == ["2027-05-01T14:00:00+00:00"]
    has(report, boots=2, power_cuts=1, awake_ms=2 * HOUR, findings=[])
    has(report["jobs"][1], name="tick", ran=1)


def test_a_note_is_one_cell_also_where_a_semicolon_separates(dev, c):
    c.register(name="t", every_ms=HOUR)
    c.serve(timer="t")
    c.advance(ms=3 * HOUR)
    c.ack(timer="t", ok=False, message="=a;b")
    has(rows(dev, 2)[1], note="(2 skipped); message: =a;b", message=" =a;b")
    assert '"(2 skipped); message: =a;b"' in path(dev).read_text() and '" =a;b"' in path(dev).read_text()
    assert json.loads(dev.ctl("history", "--json"))[1]["message"] == "=a;b"


def test_the_totals_do_not_depend_on_the_notes(dev, life):
    dev.c.serve(timer="t")
    life.pass_time(4 * DAY)
    dev.c.ack(timer="t", ok=False, code=2, message="no camera", unclean=True)
    dev.c.sleeping()
    reboot(life, DAY)
    dev.stop()
    with open(dev.dir / "translated.csv", "w") as file:
        writer = csv.DictWriter(file, rows(dev)[0].keys())
        writer.writeheader()
        writer.writerows({**row, "note": "9 Notizen"} for row in rows(dev))
    assert dev.ctl("report", "--file", dev.dir / "translated.csv") == dev.ctl("report", "--file", path(dev))


def test_a_history_of_an_earlier_release_gets_the_new_header_and_keeps_its_rows(dev):
    old_rows = ("2027-04-30T12:00:00+00:00,boot,,,,0,,first start\n"
                "2027-04-30T15:00:00+00:00,missed,t,2027-04-30T13:00:00+00:00,,,3600000,2 slots\n"
                '2027-04-30T15:00:00+00:00,failed,t,,1,5,5,"(2 skipped); message: a, b"\n')
    dev.state.parent.mkdir()
    path(dev).write_text(OLD_HEADER + old_rows)
    Life(dev, START)
    assert rows(dev, 4)[3]["tags"] == "first_start" and old_rows in path(dev).read_text()
    has(json.loads(dev.ctl("report", "--json"))["jobs"][0], missed=2, failed=1,
        last_failure=dict(unix_ms=ms("2027-04-30 15:00"), reason="status 1: a, b"))


def test_missed_nights_are_drawn_as_nights(dev):
    life = Life(dev, START)
    dev.c.register(name="lamp", at="21:00", until="03:00", hold=True)
    life.save()
    reboot(life, 3 * DAY)
    night = "o" * 6 + "." * 36 + "o" * 6
    assert list(chart_of(dev.ctl("report")).values())[1:3] == [(night, ["0", "0", "1"])] * 2
    assert chart_of(dev.ctl("history", "--chart")) == chart_of(dev.ctl("report"))
    assert chart_of(dev.ctl("report", "--file", path(dev)))["05-02"][0] == "." * 42 + "o" + "." * 5
    assert "device off" in page(dev)


@pytest.mark.unsanitized
@pytest.mark.parametrize("n_names, n_rows", [(9600, 9600), (30000, 30000), (1, 400000)])
def test_the_memory_of_a_report_does_not_grow_with_the_history(dev, n_names, n_rows):
    with open(dev.dir / "card.csv", "w") as file:
        file.write("2026-04-01T05:00:00+00:00,boot,,,,0,,first start\n")
        file.writelines(f"2027-05-01T05:00:02+00:00,failed,job{i % n_names},,1,2000,60000,{'n' * 150},1,,no camera\n"
                        for i in range(n_rows))

    def run(*words):
        command = [BUILD / "noshctl", *words, "--file", dev.dir / "card.csv"]
        return subprocess.run(["prlimit", f"--data={80 * 10**6}", *command], capture_output=True, check=True).stdout

    jobs = json.loads(run("report", "--since=400d", "--json"))["jobs"]
    assert sum(job["failed"] for job in jobs) == n_rows and len(jobs) == min(n_names, 10001)
    run("report", "--since=400d", "--output", dev.dir / "page.html")
    assert ("Only 100 of the" in (dev.dir / "page.html").read_text()) == (n_names > 100)
    assert run("history").count(b"failed") == 50


def test_the_json_of_status_has_the_warnings_of_its_text(dev, rtc):
    dev.start().register(name="t", every_ms=HOUR, wake=True)
    (rtc.dir / "wakealarm").unlink()
    (dev.dir / "job-errors").write_text("The job files have an error.")
    warnings = json.loads(dev.ctl("status", "--json"))["warnings"]
    assert len(warnings) == dev.ctl("status").count("Warning:") == 2


def test_a_list_gives_a_long_schedule_whole(dev):
    c = start(dev, "2027-05-01 04:00", "Mon,Thu 05-15..09-30 05:30", until="+20min")
    c.register(name="short", every_ms=HOUR)
    text = dev.ctl("list")
    assert "at Mon,Thu 05-15..09-30 05:30 to +20min" in text and max(map(len, text.splitlines())) <= 80
    assert "short  every 1h" in text
