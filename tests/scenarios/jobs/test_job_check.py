"""`noshctl job check`: how a job file is read, and what is said of its errors."""

import json

import pytest
from harness import HOUR, MIN

MOTHS = """location = 47.37, 8.54

# A light trap in Zürich
[moths]
command = /bin/echo --lamp "uv é"
at = sunset
until = sunrise
wake = yes
"""
UNDERSTOOD = [dict(name="moths", command=["/bin/echo", "--lamp", "uv é"], timer=dict(
    name="moths", at="sunset", until="sunrise", location="47.37, 8.54", wake=True, hold=True))]
JOB = "[a]\ncommand = true\nevery = 1h\n"


def check(dev, *texts, status=0, flags=("--json",)):
    for number, text in enumerate(texts):
        (dev.dir / f"{number}").write_bytes(text if isinstance(text, bytes) else text.encode())
    return dev.run("noshctl", "job", "check", *flags, *map(str, range(len(texts))), status=status, cwd=dev.dir)


def jobs(dev, *texts, **options):
    return json.loads(check(dev, *texts, **options).stdout)


@pytest.mark.parametrize("saved", [
    MOTHS, MOTHS.encode("utf-8-sig"), MOTHS.encode().replace("ü".encode(), b"\xfc"), MOTHS.replace("\n", "\r\n"),
    MOTHS.replace("\n", "\r").rstrip(), MOTHS.replace('"uv é"', "“uv é”"), MOTHS.replace("\n", "  # it's a note\n"),
    MOTHS.encode().replace(b"\n", b"\t# \xfc\n"), MOTHS.replace("sunrise", "sunrise #note"),
    MOTHS.replace(" ", "\u00a0").replace("\n", " \n\t"), MOTHS.replace("wake = yes", "--WAKE='On'"),
    MOTHS.replace("= sunset", "= ‘sunset’")], ids=range(12))
def test_a_file_means_the_same_however_it_is_saved(dev, saved):
    result = check(dev, saved)
    assert json.loads(result.stdout) == UNDERSTOOD and result.stderr == ""


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "cp1252"])
def test_another_encoding_is_refused(dev, encoding):
    result = check(dev, MOTHS.encode(encoding), status=1)
    assert "Save the file as plain text in UTF-8" in result.stderr and result.stdout == "[]\n"


@pytest.mark.parametrize("line, words", [
    (r"""a  'b c'"d"\ e '' \$x""", ["a", "b cd e", "", "$x"]), (r"""a "\"\\\n$|" '\' """, ["a", r'"\\n$|', "\\"]),
    ("a '*.txt' '~' '`b`' %n '#1' # 2", ["a", "*.txt", "~", "`b`", "%n", "#1"]),
    ("sh -c ‘echo “$X”’", ["sh", "-c", 'echo "$X"'])])
def test_the_words_of_a_command(dev, line, words):
    assert jobs(dev, JOB.replace("true", line))[0]["command"] == words


@pytest.mark.parametrize("line, fix", [
    *((f"command = a {sign} b", "sh -c") for sign in "|><;&$"), ("command = a 'b", "not closed"),
    ("command = a \\", "one line"), ("command = ./a", "full path"), ("command = A=1 b", "setenv"),
    ("command = a —lamp", "long dash"), ("waek = yes", "Did you mean 'wake'"), ("wake", "key = value"),
    ("wake = ja", "yes or no"), ("enabled = perhaps", "yes or no"),
    ("after = 1h", "give 'at' a date"), ("same-dir = yes", "WorkingDirectory"), ("setenv = HOME", "needs a value"),
    ("property = User=x", "uid"), ("property = CPUQuot=1%", "CPUQuot"), ("timeout = 1,500s", "1,500s"),
    ("location = 91, 0", "91"), ("until = 22:00", "goes with 'at'"), ("payload = {", "not JSON"),
    (f"payload = \"{'x' * 600}\"", "512"), ("retries = 70000", "65534"), ("every = 2h", "twice"),
    ("[b] c", "[photo]"), ("[b", "[photo]"), ("[b c]", "name"), ("[a]", "line 1 too")],
    ids=lambda text: text[:24])
def test_an_error_has_its_file_line_and_fix(dev, line, fix):
    first = "[a]\nevery = 1h\n" + ("#" if line.startswith("command") else "command = true")
    [error] = check(dev, f"{first}\n{line}\n[z]\ncommand = true\nevery = 1h", status=1).stderr.splitlines()
    assert error.startswith("0:4: ") and fix in error


@pytest.mark.parametrize("text, error", [
    ("[a]\nevery = 1h", "0:1: [a]: It has no command"),
    ("[a]\ncommand = true", "0:1: [a]: It has no time"),
    ("[a]\ncommand = true\nat = 25:00", "0:3: at cannot be '25:00'"),
    ("[a]\ncommand = true\nat = sunset", "0:3: [a]: The sun needs a place"),
    ("[a]\ncommand = true\nat = 2025-01-01", "0:3: [a]: at cannot be"),
    ("wake = yes", "0:1: 'wake' belongs to a job"),
    (JOB + "at = 05:00", "0:3: [a]: It has both"),
    (JOB + "wake = yes\nmax-gap = 1h", "0:5: [a]: 'max-gap'"),
    (JOB + "deadline = 1s\naccuracy = 2s", "0:4: [a]: 'deadline'"),
    (JOB.replace("1h", "1s") + "retries = 0", "0:4: [a]: 'retries'"),
    ("", "0: It is empty"), ("\ufeff\r\n", "0: It is empty"), ("\0" * 512, "0: It is all zeros"),
    (JOB + "\0" * 99, "0: It has zero bytes"), ("{\\rtf1 [a]}", "0: It is rich text"),
    (JOB + "#" * 256 * 1024, "0: It has more than 256 KiB")], ids=range(16))
def test_an_error_of_a_whole_job_or_file(dev, text, error):
    result = check(dev, text, status=1)
    assert result.stderr.startswith(error) and result.stdout == "[]\n"


def test_a_later_file_replaces_the_keys_that_it_gives(dev):
    first = MOTHS + "at = 03:00\ntimeout = 1min\nDEADLINE = 1h\n" + JOB + "[b]\nwaek\n"
    card = "location = 1, 2\n[moths]\nat = dusk\nwake =\nmaxgap = 1min\n[b]\nenabled = no"
    a, moths = jobs(dev, first, card, status=1)
    assert a["timer"] == dict(name="a", every_ms=HOUR, hold=True)
    assert moths["timer"] == dict(name="moths", at="dusk", until="sunrise", location="1, 2", deadline_ms=HOUR,
                                  max_gap_ms=MIN, hold=True, wake=False)


@pytest.mark.parametrize("card", ["[moths]\nat = dusk\nuntl = dawn", "[moths]\nat = duks", "locaton = 1, 2",
                                  "location = 1, 2\nlocation = 3, 4"])
def test_a_new_job_gets_what_the_files_before_the_error_say(dev, card):
    assert jobs(dev, MOTHS, card, status=1) == UNDERSTOOD


def test_switching_off_a_job_that_no_file_has_is_an_error(dev):
    said = check(dev, MOTHS, "[Moths]\nenabled = no", status=1).stderr
    assert said.startswith("1:1: ") and said.endswith("Did you mean [moths]?\n") and said.count("\n") == 1


def test_what_this_machine_lacks_is_a_warning(dev):
    result = check(dev, JOB.replace("true", "/opt/trap") + "uid = no-such-user")
    assert [line[:13] for line in result.stderr.splitlines()] == ["0:2: Warning:", "0:4: Warning:"]


def test_each_job_is_shown_with_its_next_times(dev):
    text = check(dev, MOTHS + "setenv = A='\x1b[2J b'\ntimeout = 90s", flags=()).stdout
    assert text.splitlines()[:9] == [
        "[moths]", "command = /bin/echo --lamp 'uv é'", "at = sunset", "until = sunrise", "location = 47.37, 8.54",
        "wake = yes", "timeout = 1min 30s", "setenv = A=$'\\x1b[2J b'", "# From 0"]
    assert text.count("\n# Next: ") + text.count("\n# Now: ") == 1
    assert text.count(" to ") == 3 and text.endswith("1 job, and 0 errors.\n")


def test_a_flood_of_errors_is_cut_short(dev):
    lines = check(dev, "x\n" * 100_000, status=1).stderr.splitlines()
    assert len(lines) == 101 and lines[-1] == "And 99900 more errors."


WATER = "[water]\non = 'echo' 'a b'\noff = true\ncondition = test ! -e /run/raining\nat = 05:30\nuntil = +20min\n"


def test_a_job_with_on_and_off_needs_no_command(dev):
    [job] = jobs(dev, WATER)
    assert job == dict(job, command=[], on=["echo", "a b"], off=["true"], condition=["test", "!", "-e", "/run/raining"])
    assert "\ncondition = test ! -e /run/raining\non = 'echo' 'a b'\noff = true\n" in check(dev, WATER, flags=()).stdout


@pytest.mark.parametrize("line, instead, where, advice", [
    ("off = true", "", 2, "'on' needs 'off'"), ("on = 'echo' 'a b'", "", 1, "Add 'on = PROGRAM'"),
    ("until = +20min", "", 3, "'until = +20min'"), ("off = true", "off = a > b", 3, "sh -c")])
def test_a_bad_combination_of_on_and_off(dev, line, instead, where, advice):
    error = check(dev, WATER.replace(line, instead), status=1).stderr
    assert error.startswith(f"0:{where}: ") and advice in error
