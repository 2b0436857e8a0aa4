"""The command line: arguments in, text out."""

from linphase.support.legacy import moved

moved.install()
