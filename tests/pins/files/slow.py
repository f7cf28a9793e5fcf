#!/usr/bin/python3
"""Holds a pin high until SIGTERM, and needs 0.8 s to clean up. A second SIGTERM cuts that short."""

import os
import signal
import sys
import time

pin = f"{sys.argv[1]}.{os.getpid()}"
signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
try:
    os.system(f"exec pinctrl {pin} high")
    time.sleep(86400)
finally:
    time.sleep(0.8)
    os.system(f"exec pinctrl {pin} low")
