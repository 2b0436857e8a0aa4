"""Reads and writes the files that users bring: numbers, taps and samples."""
