"""Rational approximation with few poles, after Beylkin, Lewis and Monzón."""
