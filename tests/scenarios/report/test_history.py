"""The history: its rows, what a bad disk or a person does to its files, and how noshctl reads them."""

import csv
import io
import json
import os
import random
import resource
import time

import pytest
from dated import boot, ms, start
from harness import BUILD, DAY, HOUR, MIN, SEC, SEED, has, request, until
from system import needs_mounts

HEADER = "time,event,name,slot,code,took_ms,dt_ms,note,count,tags,message\n"
OLD_HEADER = "time,event,name,slot,code,took_ms,dt_ms,note\n"  # up to 1.3.0
BOOT = "2027-05-01T04:00:00+02:00,boot,,,,,3600000,measured by the RTC\n"
RUN = "2027-05-01T05:00:02+02:00,ok,t,2027-05-01T05:00:00+02:00,0,2000,2592000000000,\n"


def path(dev):
    return dev.state.parent / "history.csv"


def rows(dev, count=0):
    """As a spreadsheet reads them, once there are so many."""
    def enough():
        found = list(csv.DictReader(io.StringIO(path(dev).read_text()))) if path(dev).exists() else []
        return len(found) >= count and [found]

    return until(enough)[0]


def events(dev):
    dev.stop()
    return " ".join(row["event"] for row in rows(dev))


def work(c, name="t", **ack):
    c.serve(timer=name)
    c.trigger(timer=name)
    while c.event()["event"] != "fire":
        pass
    c.ack(timer=name, release=True, **ack)


def read(dev, content, *words, status=0):
    (dev.dir / "card.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return dev.run(BUILD / "noshctl", "history", "--file", dev.dir / "card.csv", *words, status=status)


def test_each_boot_run_and_failure(dev):
    c = start(dev, "2027-05-01 02:00", "05:00", zone="Europe/Berlin", retries=0, hold=True)
    for outcome in dict(code=0), dict(ok=False, code=3):
        dev.run_for(c.show(timer="t")["due_in_ms"])
        c.serve(timer="t")
        dev.run_for(2 * SEC)
        c.ack(timer="t", **outcome)
    dev.run_for(DAY - 2 * SEC)
    rows(dev, 4)
    c = boot(dev, "2027-05-03 13:00", 10 * HOUR)
    c.set_date(unix_ms=ms("2027-05-03 12:59"))
    dev.stop()
    assert path(dev).read_text() == HEADER + (
        "2027-05-01T04:00:00+02:00,boot,,,,0,,first start,1,first_start,\n"
        "2027-05-01T05:00:02+02:00,ok,t,2027-05-01T05:00:00+02:00,0,2000,3600000,,1,,\n"
        "2027-05-02T05:00:02+02:00,failed,t,2027-05-02T05:00:00+02:00,3,2000,86400000,,1,,\n"
        "2027-05-02T05:00:02+02:00,gave_up,t,2027-05-02T05:00:00+02:00,,,,no retries left,1,,\n"
        "2027-05-03T05:00:00+02:00,interrupted,t,2027-05-03T05:00:00+02:00,,0,172800000,"
        "the daemon or the power went first (1 skipped),1,cut_short,\n"
        "2027-05-03T05:00:00+02:00,gave_up,t,2027-05-03T05:00:00+02:00,,,,no retries left,1,,\n"
        "2027-05-03T15:00:00+02:00,boot,,2027-05-03T05:00:00+02:00,,0,36000000,measured by the RTC,1,measured,\n"
        "2027-05-03T14:59:00+02:00,clock,,,,,-60000,,1,,\n"
        "2027-05-03T14:59:00+02:00,stop,,,,,,,1,,\n")
    assert path(dev).stat().st_mode & 0o777 == 0o640 and dev.state.stat().st_mode & 0o777 == 0o600


def test_a_row_counts_the_slots_that_it_skipped(dev, c):
    c.register(name="t", every_ms=HOUR, hold=True)
    for off in True, False:
        c.advance(ms=15 * HOUR, off=off)
        dev.ctl("run", "t", "--once", "--", "true")
    dev.stop()
    assert [row["note"] for row in rows(dev) if row["event"] == "ok"] == ["catch-up (14 skipped)", "(14 skipped)"]


def test_a_late_rtc_gives_a_credit(dev, c):
    c.register(name="t", every_ms=DAY)
    rows(dev, 1)
    c = dev.power_cut(HOUR, reads=None)
    dev.run_for(0)
    dev.set_rtc(reads=None)
    c.advance(ms=MIN)
    dev.run_for(MIN)
    c.advance(ms=MIN)
    assert events(dev) == "boot boot credit stop"
    has(rows(dev)[2], note="measured by the RTC")


def test_a_late_rtc_that_confirms_the_estimate(dev):
    dev.rtc_seconds = ms("2027-05-01 12:00") // SEC
    dev.set_rtc()
    start(dev, "2027-05-01 12:00", "05:00")
    c = boot(dev, "2027-05-01 13:00", HOUR, reads=None)
    c.advance(ms=MIN)
    assert c.status()["gap"]["state"] == "estimated"
    dev.run_for(0)
    dev.set_rtc(MIN)
    dev.run_for(MIN)
    has(c.status()["gap"], state="measured", applied_ms=HOUR)
    dev.stop()
    has(rows(dev)[-2], event="credit", dt_ms="0", note="measured by the RTC")
    assert "?" not in dev.ctl("history", "--chart", "--file", path(dev)).split("\n\n")[0]


def test_a_restart_a_pause_and_a_sleep(dev, c):
    c.register(name="t", every_ms=HOUR, hold=True)
    c = dev.restart()
    c.pause(timer="t")
    c.resume(timer="t")
    c.sleeping()
    assert events(dev) == "boot stop restart paused resumed stop"
    assert [row["note"] for row in rows(dev) if row["event"] == "stop"] == ["", "sleep"]


@pytest.mark.parametrize("options, expected", [
    (dict(every_ms=HOUR), "ok ok failed failed ok "), (dict(every_ms=59 * SEC), "ok repeated failed repeated ok "),
    (dict(every_ms=HOUR, log=False), ""), (dict(every_ms=HOUR, transient=True), "")])
def test_only_held_timers_get_rows(dev, c, options, expected):
    c.register(name="t", **options)
    c.register(name="plain", after_ms=0)
    for ok in True, True, False, False, True:
        work(c, ok=ok)
    assert events(dev) == f"boot {expected}stop"


def test_a_weekly_job_whose_slots_are_all_dropped(dev):
    dev.rtc_seconds = ms("2027-05-01 12:00") // SEC
    dev.set_rtc()
    c = start(dev, "2027-05-01 12:00", "Sun 03:00", deadline_ms=HOUR, retries=0, hold=True)
    for week in range(1, 4):
        assert "missed" not in dev.ctl("status", "--check")
        c = boot(dev, f"2027-05-{1 + 7 * week:02} 12:00", 7 * DAY)
        c.serve(timer="t")
        c.register(name="saved", every_ms=DAY, replace=True)
    c = boot(dev, "2027-05-22 12:00")
    has(c.show(timer="t"), missed=3, missing=True)
    assert "missed 3 slots" in dev.run("noshctl", "status", "--check", status=1).stdout
    assert "missed 3" in json.loads(dev.run("noshctl", "status", "--check", "--json", status=1).stdout)["warnings"][0]
    work(c)
    assert c.show(timer="t")["missed"] == 0 and dev.ctl("status", "--check")


def test_a_fast_timer_that_drops_fires_is_no_trouble(dev, c):
    c.register(name="t", every_ms=SEC, deadline_ms=1)
    for _ in range(4):
        c.advance(ms=SEC + 100, off=True)
    assert c.show(timer="t")["missed"] == 4 and c.status()["warnings"] == []


def test_a_state_directory_in_memory(dev):
    directory = f"/dev/shm/{dev.dir.name}"
    command = dev.command()
    dev.command = lambda: [word for word in command if word not in ("--state-dir", dev.state.parent)]
    try:
        assert "is in memory" in dev.start(f"StateDirectory={directory}").status()["warnings"][0]
        dev.command = lambda: [*command, "--state-dir", directory]
        assert dev.restart().status()["warnings"] == []
        dev.stop()
    finally:
        dev.run("rm", "-r", directory)


@needs_mounts
def test_a_state_directory_on_an_overlay_gets_the_setting_that_leaves_it_out(dev):
    mounts = """mount -t tmpfs tmpfs "$0"; cd "$0"; mkdir lower upper work data
        mount -t overlay -o lowerdir=lower,upperdir=upper,workdir=work overlay data; exec "$@" """
    (dev.dir / "mount").mkdir()
    dev.wrapper = ["unshare", "--mount", "sh", "-ec", mounts, dev.dir / "mount"]
    command = dev.command()
    dev.command = lambda: [word for word in command if word not in ("--state-dir", dev.state.parent)]
    warning = dev.start(f"StateDirectory={dev.dir}/mount/data").status()["warnings"][0]
    assert "on an overlay" in warning and "overlayroot=tmpfs:recurse=0" in warning


def test_it_keeps_to_its_size(dev):
    c = dev.start("HistorySize=2K")
    c.register(name="t", every_ms=HOUR)
    for code in range(1, 80):
        work(c, ok=False, code=code)
        until(lambda: f",,{code}," in dev.run("cat", path(dev), status=None).stdout)
    files = [dev.state.parent / "history.1.csv", path(dev)]
    assert all(file.read_text().startswith(HEADER) and file.stat().st_size <= 1024 for file in files)
    codes = [row["code"] for row in json.loads(dev.ctl("history", "t", "--json"))]
    assert len(codes) > 20 and codes == list(range(80 - len(codes), 80))


def test_a_size_of_0_keeps_no_history(dev):
    assert dev.start("HistorySize=0").status()["history_path"] is None
    assert "HistorySize" in dev.ctl("history", status=1)
    dev.stop()
    assert os.listdir(dev.state.parent) == ["state"]


def replace(file):
    file.with_name("other").write_text(HEADER + BOOT[:30])
    file.with_name("other").replace(file)


@pytest.mark.parametrize("harm", [os.unlink, lambda file: os.truncate(file, 0), replace])
def test_someone_harms_the_file_while_it_runs(dev, c, harm):
    c.register(name="t", every_ms=HOUR)
    rows(dev, 1)
    harm(path(dev))
    work(c)
    dev.stop()
    assert path(dev).read_text().startswith(HEADER)
    assert [row["event"] for row in json.loads(dev.ctl("history", "--json", "--file", path(dev)))] == ["ok", "stop"]


@pytest.mark.parametrize("block", [os.mkdir, os.mkfifo, lambda file: file.symlink_to("state")])
def test_a_file_that_cannot_be_written_costs_only_rows(dev, block):
    dev.state.parent.mkdir()
    block(path(dev))
    c = dev.start()
    c.register(name="t", every_ms=HOUR)
    work(c)
    assert dev.restart().show(timer="t")["fires"] == 1 and dev.c.status()["warnings"] == []


def test_rows_that_find_no_room_are_counted(dev):
    """A limit on the size of files stands in for a full disk. tests/vm has a real one."""
    dev.state.parent.mkdir()
    path(dev).write_text(HEADER + BOOT * 2000)
    size = path(dev).stat().st_size
    dev.wrapper = ["env", "--ignore-signal=XFSZ", "prlimit", f"--fsize={size + 10}:unlimited"]
    c = dev.start()
    c.register(name="t", every_ms=HOUR)
    for _ in range(5):
        work(c)
    resource.prlimit(dev.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
    dev.stop()
    counts = [int(row["note"]) if row["event"] == "lost" else 1 for row in rows(dev)[2000:]]
    assert sum(counts) == 7 and ",lost," in path(dev).read_text()


def test_a_flood_on_a_slow_disk_is_all_accounted_for(dev):
    c = dev.with_faults().start()
    names = [f"{'t' * 55}{i}" for i in range(1000)]
    c.many(request("register", name=name, every_ms=HOUR, deadline_ms=1, hold=True) for name in names)
    c.many(request("serve", timer=name) for name in names)
    c.advance(ms=HOUR + SEC, off=True)
    dev.fault("slow")
    c.advance(ms=0)
    dev.fault("slow", None)
    dev.stop()
    assert sum(int(row["note"]) if row["event"] == "lost" else row["event"] == "dropped" for row in rows(dev)) == 1000


def test_kills_at_random_lose_only_the_last_rows(dev):
    rng, done = random.Random(SEED), []
    for life in range(15):
        c = dev.start()
        c.register(name="t", every_ms=DAY, retries=200)
        for code in range(life * 10, life * 10 + rng.randrange(1, 10)):
            work(c, ok=False, code=code)
            done.append(code)
        time.sleep(rng.random() / 100)
        assert c.show(timer="t")["id"] == 1
        dev.kill()
    result = dev.run("noshctl", "history", "t", "--json", "--since", "1y", "--file", dev.state.parent)
    kept = [row["code"] for row in json.loads(result.stdout)]
    assert result.stderr == "" and kept and kept == [code for code in done if code in kept]
    assert all(code % 10 == 0 or code - 1 in kept for code in kept)


def test_the_rows_are_listed_as_text_and_as_json(dev):
    assert read(dev, HEADER + BOOT + RUN).stdout.splitlines() == [
        "TIME                EVENT       NAME         DETAILS",
        "2027-05-01 04:00:00 boot        -            off 1h, measured by the RTC",
        "2027-05-01 05:00:02 ok          t            took 2s",
        "",
        "2 rows listed."]
    assert json.loads(read(dev, HEADER + BOOT + RUN, "t*", "--json").stdout) == [dict(
        time="2027-05-01T05:00:02+02:00", event="ok", name="t", slot="2027-05-01T05:00:00+02:00", code=0,
        took_ms=2000, dt_ms=2592000000000, note=None, count=1, tags=[], message=None)]
    many = (HEADER + BOOT + RUN * 70).replace("2027", "2127")
    assert [len(json.loads(read(dev, many, "--json", *words).stdout))
            for words in ([], ["--since", "1h"], ["--since", "2h"])] == [50, 70, 71]
    assert "\\u001b" in read(dev, HEADER + BOOT.replace("RTC", "\x1b[2J")).stdout


def saved_again(text, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows([*row[::-1], "mine"] for row in csv.reader(io.StringIO(text)))
    return out.getvalue()


@pytest.mark.parametrize("save", [
    lambda text: "\ufeff" + text.replace("\n", "\r\n"), lambda text: text.replace("\n", "\r"), str.rstrip,
    lambda text: saved_again(text, delimiter=";"), lambda text: saved_again(text, quoting=csv.QUOTE_ALL),
    lambda text: saved_again(text, delimiter="\t"), lambda text: text + ",,,,,,,\n",
    lambda text: text.replace("000,", "000.0,").replace(",", ", ")])
def test_a_file_that_a_spreadsheet_has_saved_again(dev, save):
    result = read(dev, save(OLD_HEADER + BOOT + RUN), "--json")
    assert (result.stdout, result.stderr) == (read(dev, HEADER + BOOT + RUN, "--json").stdout, "")


@pytest.mark.parametrize("row", [
    RUN.replace("2592000000000", "2.592E+12"), RUN.replace("2027-05-01T05:00:02+02:00", "01/05/2027 05:00"),
    RUN[:-9] + "\n", RUN[:40] + "\0" * 99, RUN.replace(",t,", ",,"), RUN.replace("-05-01T05:00:02", "-02-30T05:00:02")])
def test_a_damaged_row_costs_only_itself_and_is_told_of(dev, row):
    result = read(dev, HEADER + BOOT + row + BOOT, "--json")
    assert [row["event"] for row in json.loads(result.stdout)] == ["boot", "boot"]
    assert "Left out 1 line" in result.stderr and "card.csv:3" in result.stderr


def test_a_file_that_is_no_history(dev):
    assert "cannot be read" in read(dev, random.Random(SEED).randbytes(9999), status=1).stderr
    assert "No such file" in dev.ctl("history", "--file", "/missing", status=1)


def test_the_chart_has_a_line_for_each_day(dev):
    lines = ["01T12:00:00,boot,,,,,,first start", "02T06:00:00,ok,t,,0,36000000,1,", "02T12:10:00,failed,t,,1,9,1,",
             "03T00:00:00,boot,,,,,21600000,measured by the RTC", "03T06:10:00,dropped,t,,,,,",
             "03T12:00:00,boot,,,,,,unknown", "03T18:00:00,stop,,,,,,"]
    text = HEADER + "".join(f"2027-05-{line[:11]}+02:00{line[11:]}\n" for line in lines)
    assert read(dev, text, "--chart").stdout.splitlines() == [
        "DAY        00:00       06:00       12:00       18:00           RAN  FAIL  MISS",
        "Sat 05-01 |                        ================########|",
        "Sun 05-02 |############============X===========............|     1     1     0",
        "Mon 05-03 |============o???????????============            |     0     0     1",
        "",
        "# running   X failed   o missed   Device: = on   z asleep   . off   ? not known"]
    days = read(dev, text, "x", "--chart").stdout.split("\n")[1:4]
    assert not set("#Xo") & set("".join(line[10:60] for line in days))


def test_the_chart_puts_a_cut_run_and_a_drop_where_they_happened(dev):
    def row(time, event, rest):
        return f"2027-05-{time}:00:00+02:00,{event},{rest}\n"

    text = (row("01T12", "boot", ",,,,,first start") + row("03T12", "interrupted", "t,2027-05-01T18:00:00+02:00,,,1,")
            + row("03T12", "boot", f",,,,{33 * HOUR},measured by the RTC")
            + row("03T12", "dropped", "t,2027-05-02T18:00:00+02:00,,,,"))
    assert [line[11:59] for line in read(dev, text, "--chart").stdout.splitlines()[1:3]] == [
        " " * 24 + "=" * 12 + "#" * 12, "#" * 6 + "X" + "." * 29 + "o" + "." * 11]
