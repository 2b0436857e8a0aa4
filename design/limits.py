"""The largest filters that the searches take on. The same limits hold for every kind of core."""

from linphase.record.checks import MOST_DELAY_WORDS
from linphase.spec.override_tables import MAX_DEGREE as MAX_DEGREE
from linphase.spec.override_tables import MAX_ORDER as MAX_ORDER
from linphase.spec.override_tables import MAX_POLES as MAX_POLES
from linphase.spec.override_tables import MAX_SECTION as MAX_SECTION
from linphase.spec.override_tables import MAX_STRETCHED_ORDER as MAX_STRETCHED_ORDER
from linphase.spec.override_tables import MAX_TERMS as MAX_TERMS

MAX_PRODUCTS = 16384
"""The most products for each transfer, on all its lanes together."""
SURELY = 0.8
"""A lower bound on a filter's order before any search, as a share of its estimated order."""


def too_long(order: int, slack: float = 1, most: int = MAX_ORDER) -> str | None:
    """Why an FIR filter of about `order` is not worth a search, if it is over `slack` times the limit."""
    return f"it would need an order of about {order:,}, and {most:,} is the limit" if order > slack * most else None


def too_wide(products: float, lanes: int) -> str | None:
    """Why a core with so many products for each word is too large to schedule on its lanes, if it is."""
    count = round(products * lanes)
    excess = f"it would need about {count:,} products on its {lanes} lanes, and {MAX_PRODUCTS:,} is the limit"
    return excess if lanes > 1 and count > MAX_PRODUCTS else None


def too_deep(delay: float, channels: int) -> str | None:
    """Why a core that delays each channel by so many stored samples needs too much memory, if it does."""
    words = round(delay * channels)
    excess = f"its delay times its channels would be at least {words:,} words, and {MOST_DELAY_WORDS:,} is the limit"
    return excess if words > MOST_DELAY_WORDS else None
