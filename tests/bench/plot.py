"""Draws lateness against percentile as an SVG."""

import math

from rig import percentile

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 760, 380, 60, 190, 36, 44
COLOURS = ["#777777", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#d55e00"]
DECADES = ["1 µs", "10 µs", "100 µs", "1 ms", "10 ms", "100 ms"]


def x(percent):
    return LEFT + (WIDTH - LEFT - RIGHT) * percent / 100


def y(us):
    return HEIGHT - BOTTOM - (HEIGHT - TOP - BOTTOM) * math.log10(max(us, 1)) / (len(DECADES) - 1)


def text(at_x, at_y, words, anchor="start", colour="#222222"):
    return f'<text x="{at_x:.0f}" y="{at_y:.0f}" text-anchor="{anchor}" fill="{colour}">{words}</text>'


def draw(curves, path):
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" '
             'font-family="sans-serif" font-size="13">', '<rect width="100%" height="100%" fill="white"/>',
             text(LEFT, 20, "Lateness at the client"), text(x(50), HEIGHT - 8, "percentile", "middle")]
    for power, label in enumerate(DECADES):
        parts += [f'<path d="M{LEFT} {y(10**power):.0f}H{x(100):.0f}" stroke="#dddddd"/>',
                  text(LEFT - 8, y(10**power) + 4, label, "end")]
    parts += [text(x(percent), HEIGHT - BOTTOM + 18, percent, "middle") for percent in (1, 25, 50, 75, 99)]
    ranked = sorted(curves, key=lambda name: -percentile(curves[name], 50))
    for (name, late_us), colour in zip(curves.items(), COLOURS):
        points = " ".join(f"{x(percent):.0f},{y(percentile(late_us, percent)):.1f}" for percent in range(1, 100))
        parts += [f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>',
                  text(x(100) + 12, TOP + 70 + 24 * ranked.index(name), f"\u2014 {name}", colour=colour)]
    path.write_text("\n".join([*parts, "</svg>\n"]))
