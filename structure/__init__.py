"""What is computed: a graph of blocks in exact integers, and the analysis of its response, noise and widths."""

from linphase.support.legacy import moved

moved.install()
