"""Values as people type them. Each is read rightly or refused, and each refusal gives spellings that work."""

import json
import re
from pathlib import Path

import pytest
from harness import ROOT

JOBS = dict(at="at = {}", until="at = 05:30\nuntil = {}", every="every = {}", location="at = sunset\nlocation = {}")


def table(name):
    lines = (Path(__file__).with_name("typed") / name).read_text().splitlines()
    return [[cell.strip() for cell in line.split(" | ")] for line in lines if not line.startswith("#")]


def job_file(lines):
    lines = lines.replace(" // ", "\n")
    command = "" if re.search("^(command|on) =", lines, re.M) else "command = true"
    return f"location = 47.37,8.54\n[a]\n{command}\n{lines}\n"


def check_files(dev, *texts, zone="UTC", status=0, flags=("--json",)):
    dev.env["TZ"] = zone
    for number, text in enumerate(texts):
        (dev.dir / str(number)).write_text(text)
    return dev.run("noshctl", "job", "check", *flags, *map(str, range(len(texts))), status=status, cwd=dev.dir)


def check(dev, lines, zone="UTC", status=0):
    """Returns the job or None, and what was said of it."""
    result = check_files(dev, job_file(lines), zone=zone, status=status)
    return next(iter(json.loads(result.stdout)), None), result.stderr


def meaning(dev, job):
    """The job, with its first slots in place of its schedule. The daemon's own reader gives those."""
    timer = dict(job["timer"])
    if "at" in timer:
        c, timer["slots"] = dev.c if dev.process else start_in_2027(dev), []
        c.set_date(unix_ms=1798761600000)
        c.register(**{key: timer.pop(key) for key in ("name", "at", "until", "location", "every_ms") if key in timer},
                   transient=True)
        while len(timer["slots"]) < 12 and c.names():
            shown = c.show(timer="a")
            timer["slots"].append((shown["next_unix_ms"], shown["closes_unix_ms"]))
            c.set_date(unix_ms=shown["next_unix_ms"] or shown["closes_unix_ms"])
        if c.names():
            c.cancel(timer="a")
    return {**job, "timer": timer}


def start_in_2027(dev):
    dev.date = "2027-01-01 00:00"
    return dev.start()


def check_typed_back(dev, lines, zone="UTC"):
    """What `job check` prints is the same job."""
    text = check_files(dev, job_file(lines), zone=zone, flags=()).stdout.rpartition("\n\n")[0]
    assert json.loads(check_files(dev, text, zone=zone).stdout) == [check(dev, lines, zone)[0]], text
    assert check_files(dev, text, zone=zone, flags=()).stdout.startswith(text.partition("\n#")[0])


def with_spelling(lines, said, key, spelling):
    """The job as someone would change it who follows that error."""
    gone = [key, "every" if "leave 'every' out" in said else "at" if "in its place" in said else key]
    kept = [line for line in lines.replace(" // ", "\n").splitlines() if line.split(" =")[0] not in gone]
    if "the length of one window" in said and key == "at":
        kept = ["until = +20min"]
    return "\n".join([*kept, f"{key} = {spelling}"])


def spellings(said):
    """Each that the error offers, with its key."""
    key = re.search(r"(\w+) cannot be", said)
    offers = re.findall(r"(?:[Ww]rite|again:|window, or|(?<=') or) '([^']*)'", said)
    return [tuple(offer.split(" = ")) if " = " in offer else (key[1], offer)
            for offer in offers if key and "as in" not in said.partition(f"'{offer}'")[0][-24:]]


def check_spellings(dev, lines, said, zone="UTC"):
    for spelling in spellings(said):
        job, again = check(dev, with_spelling(lines, said, *spelling), zone, status=None)
        if "2 parts, for 1 opening" in again:  # two closings need a second opening
            job, again = check(dev, f"at = 05:30, 17:30\nuntil = {spelling[1]}", zone, status=None)
        assert job, said + again


@pytest.mark.parametrize("name", ["forms.txt", "unseen.txt"])
def test_each_form_has_its_result(dev, name):
    for key, typed, meant, result in table(name):
        kind, _, words = result.partition(": ")
        job, said = check(dev, JOBS[key].format(typed), status=kind == "refused")
        assert words in said and bool(said) == (job is None) == (kind == "refused"), typed
        if kind == "ok":
            assert meaning(dev, job) == meaning(dev, check(dev, JOBS[key].format(meant))[0]), typed
            check_typed_back(dev, JOBS[key].format(typed))
        else:
            check_spellings(dev, JOBS[key].format(typed), said)
    assert len(table(name)) >= 100


def test_forms_from_someone_who_had_not_seen_the_reader(dev):
    for lines, meant in table("fresh.txt"):
        job, said = check(dev, lines, "Europe/Zurich", status=meant == "slip")
        if meant == "slip":
            check_spellings(dev, lines, said, "Europe/Zurich")
        else:
            assert said == "" and meaning(dev, job) == meaning(dev, check(dev, meant, "Europe/Zurich")[0]), lines
            check_typed_back(dev, lines, "Europe/Zurich")
    assert len(table("fresh.txt")) == 100


def test_ordinary_jobs_are_taken_with_no_warning(dev):
    for zone, lines in table("ordinary.txt"):
        assert check(dev, lines, zone)[1] == "", lines
        check_typed_back(dev, lines, zone)
    assert len(table("ordinary.txt")) >= 100


def test_each_slip_is_refused_with_a_spelling_for_each_meaning(dev):
    for lines, *meanings in table("slips.txt"):
        said = check(dev, lines, "Europe/Zurich", status=1)[1]
        offered = [check(dev, with_spelling(lines, said, *spelling), "Europe/Zurich")[0]
                   for spelling in spellings(said)]
        assert [meaning(dev, job) for job in offered] == [
            meaning(dev, check(dev, meant, "Europe/Zurich")[0]) for meant in meanings], said


@pytest.mark.parametrize("line, words, spelling", [
    ("command = echo `date`", "sh -c 'echo `date`'", "command = echo '`date`'"),
    ('command = cp log.csv "/usb/log-$(date +%F).csv"', """sh -c 'cp log.csv "/usb/log-$(date +%F).csv"'""", None),
    ("command = rm -f /data/*.tmp", "sh -c 'rm -f /data/*.tmp'", "command = ls '*.jpg'"),
    ('command = "ls ~/x"', "sh -c 'ls ~/x'", "command = ls '~/x'"),
    ('command = date +"\\%F"', "crontab", "command = date +\\\\%F"),
    ("condition = test -e /run/*.wet", "sh -c", None),
    ("command = echo led #ff8800", "command = echo led '#ff8800'", "command = echo led # ff8800"),
    ("setenv = A=led #ff8800", "NAME='a #b'", "setenv = A='led #ff8800'"),
    ("setenv = PATH=/opt/bin:$PATH", "single quotes", "setenv = 'PATH=/opt/bin:$PATH'"),
    ('setenv = A="${HOME}"', "single quotes", None),
    ("timeout = 5", "'5min' or '5s'", "timeout = unlimited")])
def test_what_a_shell_would_have_read_otherwise(dev, line, words, spelling):
    assert words in check(dev, f"every = 1h\n{line}", status=1)[1]
    assert not spelling or check(dev, f"every = 1h\n{spelling}")[1] == ""


def test_on_and_off_have_to_differ(dev):
    assert "same command" in check(dev, "at = 05:30 // until = +1h // on = echo  a // off = 'echo' a", status=1)[1]


def test_a_whole_command_in_quotes_is_split_unless_a_program_has_that_name(dev):
    for is_there, words in (False, [f"{dev.dir}/my", "script"]), (True, [f"{dev.dir}/my script"]):
        if is_there:
            (dev.dir / "my script").touch(0o755)
        assert check(dev, f'every = 1h // command = "{dev.dir}/my script"')[0]["command"] == words


IMAGE = job_file("at = 05:30 // until = 05:50")


@pytest.mark.parametrize("at, length", [("06:00", "23h 50min"), ("18:00", "11h 50min"), ("04:00", "1h 50min")])
def test_a_new_opening_does_not_keep_a_closing_that_makes_the_window_far_longer(dev, at, length):
    said = check_files(dev, IMAGE, f"[a]\nat = {at}", status=1).stderr
    assert said.startswith("1:2: ") and f"would last {length}" in said and spellings(said)[1] == ("until", "+20min")
    for _, until in spellings(said):
        assert json.loads(check_files(dev, IMAGE, f"[a]\nat = {at}\nuntil = {until}").stdout)[0]["timer"]["at"] == at
    start_in_2027(dev).register(name="t", at="05:30", until="05:50")
    assert f"would last {length}" in dev.ctl("register", "t", "--at", at, status=2)
    dev.ctl("register", "t", "--at", "05:15")
    check_files(dev, IMAGE, "[a]\nat = 05:15")


def test_a_window_may_be_the_rest_of_the_day_after_another(dev):
    pair = job_file("at = 04:10 // until = 03:20") + "[b]\ncommand = true\nat = 3:20\nuntil = {}\n"
    check_files(dev, pair.format("04:10"))
    assert "'until = 03:20 next day'" in check_files(dev, pair.format("04:11"), status=1).stderr


def test_each_job_in_the_docs_is_taken(dev):
    examples = [text for page in [*ROOT.glob("docs/*.md"), ROOT / "README.md"]
                for text in re.findall(r"```ini\n(.*?)```", page.read_text(), re.S)
                if re.search("^(command|on) =", text, re.M)]
    for text in examples:
        check_files(dev, text)
    commands = [line for page in [*ROOT.glob("docs/*.md"), ROOT / "README.md"]
                for line in re.findall(r"--at ((?:'[^']*'|[^ `]+)"
                                       r"(?: --(?:at|until|every|location) (?:'[^']*'|[^ `]+))*)",
                                       page.read_text()) if "refused" not in line]
    start_in_2027(dev)
    for words in commands:
        dev.run("sh", "-c", f"noshctl register t --replace --location 47.37,8.54 --at {words}")
    assert len(examples) >= 10 and len(commands) >= 10


@pytest.mark.parametrize("at", ["May 1 to Sep 31 at 6am", "05-01..09-31 06:00"])
def test_a_mistyped_season_is_not_called_a_past_date(dev, at):
    said = check(dev, f"at = {at}", status=1)[1]
    assert "'09-31' is no date" in said.partition("cannot be")[2] and "is past" not in said


@pytest.mark.parametrize("zone, location, likely", [
    ("Australia/Sydney", "33.87, 151.21", "-33.87,151.21"), ("America/Chicago", "41.88,87.63", "41.88,-87.63"),
    ("Europe/Zurich", "8.54,47.37", "47.37,8.54"), ("Europe/Lisbon", "38.72,9.14", "38.72,-9.14"),
    ("America/Santiago", "33.45,70.66", "-33.45,-70.66"), ("America/New_York", "-74,40.7", "40.7,-74")])
def test_a_slip_in_the_location(dev, zone, location, likely):
    said = check(dev, f"at = sunset\nlocation = {location}", zone)[1]
    assert f"Did you mean {likely}?" in said
    assert check(dev, f"at = sunset\nlocation = {said.split('To keep it, write ')[1].split(chr(39))[1]}", zone)[1] == ""


@pytest.mark.parametrize("more", ["", "until = +20min\non = true\noff = false"])
def test_every_in_whole_days_goes_into_at(dev, more):
    job, said = check(dev, f"at = 05:30\nat = 18:00\nevery = 3d\n{more}")
    timer = job["timer"]
    assert timer["at"] == "05:30 every 3 days;18:00 every 3 days" and "every_ms" not in timer and said == ""


@pytest.mark.parametrize("key, words", [("duration", "until = +"), ("TimeZone", "timedatectl set-timezone")])
def test_a_key_that_people_expect(dev, key, words):
    assert words in check(dev, f"every = 1h\n{key} = 1", status=1)[1]
    assert words in dev.ctl("register", "a", f"--{key}=1", status=2)


def test_every_command_reads_alike_and_the_daemon_reads_literally(dev):
    c = start_in_2027(dev)
    error = check(dev, "at = weekdays 5.30\nuntil = 00:20", status=1)[1].partition("until cannot be")[2]
    for words in ["register", "t", "--at"], ["calendar"], ["run", "t", "--at"], ["job", "add", "t", "--at"]:
        command = ["--", "true"] * (words[0] in ("run", "job"))
        assert dev.ctl(*words, "weekdays 5.30", "--until", "00:20", *command, status=2).endswith(error)
    assert "Mon..Fri 05:30" in dev.ctl("register", "t", "--at", "weekdays 5.30", "--location", "N47.37 E8.54")
    assert c.show(timer="t")["location"] == "47.37,8.54"
    assert "Its first date is 2027-01-02" in dev.ctl("register", "u", "--at", "05:30", "--every", "3d")
    assert "every 15s" in dev.ctl("register", "v", "--every", "15")
    c.refused("bad_params", "register", name="w", at="6:30pm")
    c.register(name="w", at="08:00,20:00", until="+20")


@pytest.mark.parametrize("until, time, length", [("200", "02:00 next day", "+3h 20min"), ("6h", "06:00", "+6h"),
                                                 ("2h30", "02:30 next day", "+2h 30min")])
def test_a_closing_that_may_be_a_time_or_a_length_gets_spellings_that_suit_its_opening(dev, until, time, length):
    assert f"Write '{time}' or '{length}'" in check(dev, f"at = 05:30\nuntil = {until}", status=1)[1]
    for spelling in time, length:
        check(dev, f"at = 05:30\nuntil = {spelling}")
