"""Fails on a use that points up the layers, and on a circle between source files.

A use is an #include or a symbol. A .c file and its header count as one.
Usage: layers.py COMPILER_FLAG...    (from the top of a checkout)
"""

import graphlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# Each directory, and all that it may use besides itself and libc. docs/architecture.md has the picture.
PARTS = {
    "daemon": "server time os calendar wire base <event2",
    "daemon/server": "rpc net engine time store os core calendar wire base <event2",
    "daemon/rpc": "net engine time store os core calendar wire base <jansson",
    "daemon/net": "os wire base <event2 <systemd <sys/socket",
    "daemon/engine": "time store os core calendar wire base",
    "daemon/time": "os core calendar wire base",
    "daemon/store": "os core calendar wire base",
    "daemon/os": "core wire base <systemd",
    "daemon/common/core": "calendar wire base",
    "daemon/common/calendar": "wire base",
    "daemon/common/wire": "base <jansson <sys/socket",
    "daemon/common/base": "",
    "client/noshctl": "report apply runner files jobs power shared typed server calendar wire base <jansson "
                      "<sys/socket",
    "client/report": "jobs power shared core calendar wire base <jansson",
    "client/jobs/starter": "jobs shared wire base",
    "client/jobs/runner": "jobs shared calendar wire base <sys/socket",
    "client/jobs/apply": "files jobs shared typed calendar wire base <systemd",
    "client/jobs/files": "jobs shared typed calendar wire base",
    "client/jobs": "shared typed calendar wire base <jansson <systemd",
    "client/power": "shared calendar wire base <jansson <systemd",
    "client/shared": "typed calendar wire base <jansson",
    "client/typed": "calendar wire base",
    "client/lib": "wire base",
}
CLIENTS = tuple(f"client/{name}" for name in "noshctl report jobs power shared typed lib".split())
LIBRARIES = ("event2", "jansson", "systemd", "sys/socket")

Use = tuple[Path, Path | str, str]  # who, the file or library that it uses, and how


def includes(path: Path) -> Iterator[Use]:
    for quote, name in re.findall(r'^\s*#\s*include\s*(["<])([^">]+)', path.read_text(), re.M):
        directories = (str(path.parent), "daemon", "daemon/common", "client", *CLIENTS)
        places = [Path(directory, name) for directory in directories]
        for place in [place for place in places if place.exists()][:1]:
            yield path, place.resolve().relative_to(Path.cwd()), f"includes {name}"
        for library in LIBRARIES:
            if quote == "<" and name.startswith(library):
                yield path, f"<{library}", f"includes <{name}>"


def symbols(source: Path, flags: list[str]) -> list[list[str]]:
    with tempfile.NamedTemporaryFile(suffix=".o") as compiled:
        subprocess.run(["gcc", *flags, "-c", source, "-o", compiled.name], check=True)
        listing = subprocess.check_output(["nm", "--extern-only", "--portability", compiled.name], text=True)
    return [line.split()[:2] for line in listing.splitlines()]


def calls(sources: list[Path], flags: list[str]) -> Iterator[Use]:
    with ThreadPoolExecutor() as pool:
        tables = dict(zip(sources, pool.map(lambda source: symbols(source, flags), sources)))
    homes: dict[str, list[Path]] = {}
    for source, table in tables.items():
        for name in [name for name, kind in table if kind != "U"]:
            homes.setdefault(name, []).append(source)
    for source, table in tables.items():
        for name in [name for name, kind in table if kind == "U" and name in homes]:
            same_program = [home for home in homes[name] if home.parts[0] == source.parts[0]]
            yield source, (same_program or homes[name])[0], f"uses {name}"


def allows(user: Path, used: Path | str) -> bool:
    allowed = PARTS.get(str(user.parent), "").split()
    if isinstance(used, str):
        return used in allowed
    return used.parent == user.parent or used.parent.name in allowed


def errors(uses: list[Use]) -> Iterator[str]:
    graph: dict[Path, set[Path]] = {}
    for user, used, how in uses:
        if not allows(user, used):
            yield f"{user} {how}, which is not below {user.parent}/"
        if isinstance(used, Path) and used.with_suffix("") != user.with_suffix(""):
            graph.setdefault(used.with_suffix(""), set()).add(user.with_suffix(""))
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield "A circle: " + " uses ".join(map(str, error.args[1]))


def main(flags: list[str]) -> None:
    files = sorted(path for top in ("daemon", *CLIENTS) for path in Path(top).rglob("*.[ch]"))
    uses = [use for path in files for use in includes(path)]
    uses += calls([path for path in files if path.suffix == ".c"], flags)
    if found := list(errors(uses)):
        sys.exit("\n".join(found))
    print(f"layers: {len(uses)} uses in {len(files)} files all go down, and none in a circle")


main(sys.argv[1:])
