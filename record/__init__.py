"""A finished design: its promises, and its form on disk."""

from linphase.record.design import Design

__all__ = ["Design"]
