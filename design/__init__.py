"""How a structure is found: the design methods, the architectures that use them, and the choice between those."""

from linphase.support.legacy import moved

moved.install()
