"""The documentation against the code, and its examples run. tests/vm runs those that need systemd."""

import re

import pytest
from harness import BUILD, HOUR, LONG, ROOT


def read(path):
    return (ROOT / path).read_text().replace("\\-", "-")


def example(page, language):
    return re.search(f"```{language}\n(.*?)```", read(page), re.S)[1]


def commands_in(help_text):
    return re.findall(r"(?:^  |: +|, (?=[a-z ]+(?:,|$)))((?:job )?[a-z]+)(?= [A-Z[]|  |,|$)",
                      re.sub(r"(?m)^(  .{33}).*|^Usage.*", r"\1  ", help_text), re.M)


def test_the_documented_defaults_are_the_daemons(dev):
    defaults = dev.run(BUILD / "nosh-sched", "--check-config", "--config", "/dev/null").stdout.splitlines()
    assert len(defaults) == 11
    assert re.findall(r"^#(\w+=.*)", read("conf/nosh-sched.conf"), re.M) == defaults
    assert re.findall(r"^\.B (\w+=.*)", read("docs/man/nosh-sched.conf.5"), re.M) == defaults


@pytest.mark.parametrize("program, page", [("noshctl", "noshctl.1"), ("nosh-sched", "nosh-sched.8")])
def test_every_option_is_in_its_man_page(dev, program, page):
    text = dev.run(BUILD / program, "--help").stdout
    for command in commands_in(text) if program == "noshctl" else []:
        text += dev.ctl(*command.split(), "--help")
    options = re.findall(r"^  (--[a-z-]+|(?:job )?[a-z]+)", text, re.M)
    assert len(options) > 10 and [word for word in options if word not in read(f"docs/man/{page}")] == []


def test_every_function_is_in_its_man_page():
    pattern = r"\b(nosh_\w+)\("
    declared = set(re.findall(pattern, read("client/lib/nosh-sched.h")))
    assert declared == set(re.findall(pattern, read("docs/man/libnosh-sched.3")))


def test_every_field_is_in_the_protocol(c):
    def keys(value):
        return [word for key in value for word in (key, *keys(value[key]))] if isinstance(value, dict) else []

    c.watch()
    words = keys(c.register(name="t", every_ms=1)) + keys(c.status()) + keys(c.advance(ms=1) or c.seen[0])
    words += re.findall(r'^    (?:\[PARAM_\w+\] = )?\{"(\w+)",', read("daemon/rpc/params.c")
                        + read("daemon/rpc/request.c"), re.M)
    assert [word for word in words if f"`{word}`" not in read("docs/protocol.md")] == ["event"]


def test_the_documented_limits_are_the_codes():
    limits = dict(re.findall(r"(\w+_MAX) = (\d+),", read("daemon/common/wire/protocol.h")))
    for name, words in dict(LINE_BYTES_MAX="{} bytes", PAYLOAD_BYTES_MAX="{} bytes", NAME_BYTES_MAX="1 to {} of",
                            PATTERNS_MAX="{} to a connection", PATTERN_BYTES_MAX="{} bytes each").items():
        assert words.format(limits[name]) in read("docs/guarantees.md")


def test_the_catalog_explains_every_warning():
    events = re.findall(r'\{"(\w+)",\s+LOG_(\w+),\s+"(\w{32})"', read("daemon/os/log.c"))
    explained = re.findall(r"^-- (\w+)", read("conf/nosh-sched.catalog"), re.M)
    warnings = {number for name, level, number in events if level in ("WARNING", "ERR") and name != "error"}
    assert warnings and warnings <= set(explained) <= {number for _, _, number in events}
    assert all(name in read("docs/man/nosh-sched.8") for name, _, _ in events)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
            if heading:
                headings = re.findall("^#+ (.*)", (page.parent / (target or page.name)).read_text(), re.M)
                assert heading in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], page


def test_the_demo_shows_a_catch_up(dev):
    assert re.search(r"heat: catch-up fire, dt (10h|9h 59min)", dev.run(ROOT / "scripts/demo", BUILD).stdout)


def test_a_month_in_a_second(dev):
    script = example("docs/handlers.md", "sh").replace("$PWD/build", str(BUILD))
    dev.env["TMPDIR"] = str(dev.dir)
    last_line = dev.run("sh", "-e", "-c", script, cwd=ROOT).stdout.splitlines()[-1]
    assert f"It ends with `{last_line}`" in read("docs/handlers.md")


@pytest.mark.parametrize("_", range(100 if LONG else 2))
def test_the_manuals_scripted_test_passes(dev, _):
    script = re.findall("```sh\n(.*?)```", read("docs/handlers.md"), re.S)[1].replace("$PWD/build", str(BUILD))
    dev.env["TMPDIR"] = str(dev.dir)
    assert dev.run("sh", "-e", "-c", script, cwd=ROOT).stdout.endswith("passed\n")


def test_the_readmes_noshctl_lines_work(dev, c):
    lines = re.findall(r"^sudo (noshctl .*)", example("README.md", "sh"), re.M)
    assert "every 5s" in dev.run("sh", "-e", "-c", "\n".join(lines)).stdout and c.names() == []


@pytest.mark.unsanitized
def test_install_the_readmes_c_program_and_uninstall(dev, c):
    stage = dev.dir / "stage"
    make = ["make", "-s", "-C", ROOT, "-o", "all", f"BUILD={BUILD}", f"DESTDIR={stage}", "PREFIX=/opt/n"]
    dev.env.update(MAKEFLAGS="", PKG_CONFIG_SYSROOT_DIR=str(stage), LD_LIBRARY_PATH=f"{stage}/opt/n/lib",
                   PKG_CONFIG_PATH=f"{stage}/opt/n/lib/pkgconfig")
    dev.run(*make, "install")
    assert "ExecStart=/opt/n/sbin/nosh-sched " in (stage / "opt/n/lib/systemd/system/nosh-sched.service").read_text()

    (dev.dir / "app.c").write_text(example("README.md", "c"))
    dev.run("sh", "-c", re.search(r"`(cc app\.c .*?)`", read("README.md"))[1] + " -Wall -Werror", cwd=dev.dir)
    app = dev.spawn("sh", "-c", "exec ./a.out 2>&1")
    dev.until_timer("crops", served=True)
    c.advance(ms=HOUR, off=True)
    assert app.stdout.readline() == f"{HOUR} ms have passed\n"

    dev.run(*make, "uninstall")
    assert [path for path in stage.rglob("*") if not path.is_dir()] == []


@pytest.mark.parametrize("words, expected", [
    ("re", "resume report register"), ("ad", "advance"), ("job p", "preview"),
    ("cancel heat h", "heat hay"), ("--json show --socket = SOCKET ha", "hay"),
    ("job r", "remove"), ("trigger heat --w", "--wait"), ("job add x --ui", "--uid"), ("register h", ""),
    ("run heat --timeout h", ""), ("register x --at su", "sunrise sunset"), ("register x --until d", "dawn dusk"),
])
def test_bash_completes_commands_options_and_names(dev, c, words, expected):
    c.register(name="heat", every_ms=1)
    c.register(name="hay", every_ms=2)
    script = f""". {ROOT}/client/noshctl/completion.bash
        COMP_WORDS=(noshctl {words.replace("SOCKET", str(dev.socket))})
        COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); _noshctl; echo "${{COMPREPLY[*]}}"
    """
    assert dev.run("bash", "-c", script).stdout.strip() == expected


def test_the_job_files_of_the_docs_are_sound_and_the_recipes_are_the_examples(dev):
    recipes = [re.sub("^#.*\n", "", path.read_text(), flags=re.M).partition("\n[report]")[0]
               for path in ROOT.glob("client/examples/*.conf")]
    assert sorted(re.findall("```ini\n(.*?)```", read("docs/recipes.md"), re.S)) == sorted(recipes)
    for page in "README.md", "docs/jobs.md":
        files = re.findall("```ini\n(.*?)```", read(page), re.S)
        for number, text in enumerate(files):
            (dev.dir / f"{number}").write_text(text)
        assert "1 job, and 0 errors" in dev.ctl("job", "check", *(dev.dir / f"{n}" for n in range(len(files))))


def test_the_examples_leave_the_pins_of_a_witty_pi_and_an_rtc_alone():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("client/examples/*.conf")]
    pins = {int(pin) for page in pages for pin in re.findall(r"pinctrl set (\d+)", page.read_text())}
    assert pins and pins.isdisjoint({2, 3, 4, 5, 6, 14, 17})
