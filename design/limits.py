"""The largest filters that the searches take on."""

MAX_ORDER = 16384
MAX_DEGREE = 5
MAX_TERMS = 128
MAX_SECTION = 1 << 16
MAX_POLES = 64
