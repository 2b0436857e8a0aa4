"""A finished design: its promises, and its form on disk."""

from linphase.record.design import Design
from linphase.support.legacy import moved

__all__ = ["Design"]

moved.install()
