"""The command line: arguments in, text out."""

from linphase.support import moved

moved.install()
