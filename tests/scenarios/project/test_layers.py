"""The check of `make lint` that keeps the layers apart, on small trees that break each rule."""

import sys

import pytest
from harness import ROOT

SOUND = {
    "daemon/common/core/low.h": "void low(void);",
    "daemon/common/core/low.c": "void low(void) {}",
    "daemon/rpc/high.h": "void high(void);",
    "daemon/rpc/high.c": '#include "core/low.h"\nvoid high(void) { low(); }',
}


@pytest.mark.unsanitized
@pytest.mark.parametrize("files, complaint", [
    ({}, ""),
    ({"daemon/common/core/low.h": '#include "rpc/high.h"\nvoid low(void);'},
     "low.h includes rpc/high.h, which is not below"),
    ({"daemon/common/core/x.c": "void high(void); void x(void) { high(); }"}, "x.c uses high, which is not below"),
    ({"daemon/engine/x.c": "#include <jansson.h>"}, "x.c includes <jansson.h>, which is not below"),
    ({"daemon/common/wire/x.c": '#include "calendar/y.h"', "daemon/common/calendar/y.h": ""},
     "which is not below daemon/common/wire/"),
    ({"daemon/common/base/x.c": '#include "wire/y.h"', "daemon/common/wire/y.h": ""},
     "which is not below daemon/common/base/"),
    ({"client/lib/x.c": '#include "core/low.h"'}, "x.c includes core/low.h, which is not below client/lib/"),
    ({"daemon/common/core/low.c": "void x(void); void low(void) { x(); }",
      "daemon/common/core/x.c": '#include "core/low.h"\nvoid x(void) { low(); }'}, "A circle: daemon/common/core/"),
])
def test_each_rule_can_fail(dev, files, complaint):
    for name, text in {**SOUND, **files}.items():
        (dev.dir / name).parent.mkdir(parents=True, exist_ok=True)
        (dev.dir / name).write_text(text + "\n")
    result = dev.run(sys.executable, ROOT / "scripts/layers.py", "-Idaemon", "-Idaemon/common",
                     cwd=dev.dir, status=int(bool(complaint)))
    assert complaint in result.stderr
