"""The mathematics: from a specification to a structure in exact integers. Knows nothing of Amaranth."""

from linphase.support import moved

moved.install()
