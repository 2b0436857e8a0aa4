"""Commands, file formats and reports."""

from linphase.support import moved

moved.install()
