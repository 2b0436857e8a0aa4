"""Reads and writes the files that users bring: numbers, taps and samples."""

from linphase.support.legacy import moved

moved.install()
