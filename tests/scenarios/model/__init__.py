"""A naive model of the daemon's timers, and random trials of the real daemon against it."""
