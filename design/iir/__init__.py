"""Recursive filters as mathematics, shared by the architectures."""
