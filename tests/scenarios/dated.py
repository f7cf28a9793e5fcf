"""Helpers for scenarios with a date. Unless they are told otherwise, the timer is called t."""

from datetime import datetime

from harness import SEC


def ms(text):
    return int(datetime.fromisoformat(text if "+" in text[10:] or "-" in text[10:] else text + "Z").timestamp()) * SEC


def start(dev, date, at, zone="UTC", **options):
    dev.env["TZ"], dev.date = zone, f"@{ms(date) // SEC}"
    c = dev.start()
    c.watch()
    c.register(name="t", at=at, **options)
    return c


def slots(c):
    return [fire["slot_unix_ms"] for fire in c.events()]


def live(c, count):
    """Goes from each slot to the next, and returns them."""
    for _ in range(count):
        c.advance(ms=c.show(timer="t")["due_in_ms"])
    fires = c.events()
    assert all(fire["skipped"] == fire["late_us"] == 0 for fire in fires)
    return [fire["slot_unix_ms"] for fire in fires]


def step(c, date):
    c.set_date(unix_ms=ms(date))
    return slots(c)


def next_slot(c):
    return c.show(timer="t")["next_unix_ms"]


def boot(dev, date, off_ms=0, **options):
    dev.date = f"@{ms(date) // SEC}"
    return dev.power_cut(off_ms, **options)
