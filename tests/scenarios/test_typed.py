"""Schedules as people type them. Each is read rightly, warned of, or refused, and none is misread in silence."""

import json
from pathlib import Path

import pytest

JOBS = dict(at="at = {}\nlocation = 47.37,8.54", until="at = 05:30\nuntil = {}\nlocation = 47.37,8.54",
            every="every = {}", location="at = sunset\nlocation = {}")


def table(name):
    lines = (Path(__file__).with_name("typed") / name).read_text().splitlines()
    return [[cell.strip() for cell in line.split(" | ")] for line in lines if not line.startswith("#")]


def check(dev, lines, zone="UTC", status=0):
    """Returns the job's timer or None, and what was said of it."""
    dev.env["TZ"] = zone
    (dev.folder / "job").write_text(f"[a]\n{'' if 'command =' in lines else 'command = true'}\n{lines}\n")
    result = dev.run("noshctl", "job", "check", "--json", "job", status=status, cwd=dev.folder)
    return next((job["timer"] for job in json.loads(result.stdout)), None), result.stderr


def meaning(dev, timer):
    if "at" not in timer:
        return timer["every_ms"]
    options = [f"--{key}={timer[key]}" for key in ("until", "location") if key in timer]
    return json.loads(dev.ctl("calendar", timer["at"], *options, "--from=2027-01-01 00:00", "--count=400", "--json"))


@pytest.mark.parametrize("name", ["forms.txt", "unseen.txt"])
def test_96_to_107_each_form_has_its_result(dev, name):
    for key, typed, meant, result in table(name):
        kind, _, words = result.partition(": ")
        timer, said = check(dev, JOBS[key].format(typed), status=kind == "refused")
        assert words in said and bool(said) == (kind != "ok") and (timer is None) == (kind == "refused"), typed
        if kind == "ok" or (kind == "warned" and meant != "?"):
            assert meaning(dev, timer) == meaning(dev, check(dev, JOBS[key].format(meant))[0]), typed
    assert len(table(name)) >= 100


@pytest.mark.parametrize("at", ["May 1 to Sep 31 at 6am", "05-01..09-31 06:00"])
def test_a_mistyped_season_is_not_called_a_past_date(dev, at):
    said = check(dev, f"at = {at}", status=1)[1]
    assert "'09-31' is no date" in said.partition("cannot be")[2] and "is past" not in said


def test_ordinary_jobs_get_no_warning(dev):
    for zone, lines in table("ordinary.txt"):
        assert check(dev, lines.replace(" // ", "\n"), zone)[1] == "", lines
    assert len(table("ordinary.txt")) >= 100


SUN = "\nlocation = 47.37,8.54"


@pytest.mark.parametrize("lines, words, quiet", [
    ("at = 05:30\nuntil = +20min\nevery = 3d", "'05:30 every 3 days'", "at = 05:30\nuntil = +20min\nevery = 1d"),
    ("at = 09:00\nuntil = 5:00", "lasts 20h", "at = 09:00\nuntil = *-*-* 5:00"),
    ("at = 06:00, 18:00, 09:00\nuntil = 07:00, 19:00;5:00", "lasts 20h",
     "at = 06:00, 18:00, 09:00\nuntil = 07:00, 19:00;17:00"),
    ("at = sunset;22:00\nuntil = sunrise;23:00" + SUN, "at 23:00", "at = sunset;22:00\nuntil = 22:00;23:00" + SUN),
    ("at = 22:00\nuntil = dusk" + SUN, "no window", "at = 06-10..07-05 22:00\nuntil = dusk" + SUN),
    ("at = Mon..Fri 22:00\nuntil = Mon..Fri 06:00", "last for 2d",
     "at = Mon..Thu 22:00;Fri 22:00\nuntil = 06:00;Mon 06:00"),
    ("every = 15", "'15min'", "every = 15s"),
    *((f"command = {command}\nevery = 1h", words, f"command = {quiet}\nevery = 1h") for command, words, quiet in [
        ("echo `date`", "sh -c", "echo '`date`'"), ('echo "$(date +%F)"', "sh -c", "echo '$(date +%F)'"),
        ("ls *.jpg", "sh -c", "ls '*.jpg'"), ("ls ~/x", "sh -c", "ls '~/x'"), ('ls "$HOME"', "sh -c", "ls '$HOME'"),
        ('date +"\\%F"', "crontab", "date +\\\\%F"), ("sh -c 'date +\"\\%F\"'", "crontab", "sh -c 'date +%F'")])])
def test_97_to_103_a_warning_and_the_spelling_that_has_none(dev, lines, words, quiet):
    timer, said = check(dev, lines, "Europe/Zurich")
    assert timer and words in said and check(dev, quiet, "Europe/Zurich")[1] == ""


@pytest.mark.parametrize("zone, location, likely", [
    ("Australia/Sydney", "33.87, 151.21", "-33.87,151.21"), ("America/Chicago", "41.88,87.63", "41.88,-87.63"),
    ("Europe/Zurich", "8.54,47.37", "47.37,8.54"), ("Europe/Lisbon", "38.72,9.14", "38.72,-9.14"),
    ("America/Santiago", "33.45,70.66", "-33.45,-70.66"), ("America/New_York", "-74,40.7", "40.7,-74")])
def test_102_a_slip_in_the_location(dev, zone, location, likely):
    said = check(dev, f"at = sunset\nlocation = {location}", zone)[1]
    assert f"Did you mean {likely}?" in said
    assert check(dev, f"at = sunset\nlocation = {said.split('To keep it, write ')[1].split(chr(39))[1]}", zone)[1] == ""


@pytest.mark.parametrize("more", ["", "until = +20min\non = true\noff = true"])
def test_97_107_every_in_whole_days_goes_into_at(dev, more):
    timer, said = check(dev, f"at = 05:30\nat = 18:00\nevery = 3d\n{more}")
    assert timer["at"] == "05:30 every 3 days;18:00 every 3 days" and "every_ms" not in timer and said == ""


@pytest.mark.parametrize("key, words", [("duration", "until = +"), ("TimeZone", "timedatectl set-timezone")])
def test_108_a_key_that_people_expect(dev, key, words):
    assert words in check(dev, f"every = 1h\n{key} = 1", status=1)[1]
    assert words in dev.ctl("register", "a", f"--{key}=1", status=2)


def test_every_command_rewrites_and_warns_alike(dev):
    dev.date = "2027-01-04 12:00"
    c = dev.start()
    options = ["--until", "00:20", "--location", "N47.37 E8.54"]
    warning = check(dev, "at = weekdays 5.30\nuntil = 00:20")[1].partition("Warning: ")[2]
    for words in ["register", "t", "--at", "weekdays 5.30"], ["calendar", "weekdays 5.30"]:
        result = dev.run("noshctl", *words, *options)
        assert "Mon..Fri 05:30" in result.stdout and result.stderr == f"noshctl: Warning: {warning}"
    assert c.show(timer="t")["location"] == "47.37,8.54"
    assert "Its first date is 2027-01-05" in dev.ctl("register", "u", "--at", "05:30", "--every", "3d")
    assert "Write '18:30'" in c.refused("bad_params", "register", name="v", at="6:30pm")
