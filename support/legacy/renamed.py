"""The earlier names of attributes that have been renamed since a release. Each class is a base of today's."""

from operator import attrgetter


class FilterNames:
    chain = property(attrgetter("programmable"))
    heals = property(attrgetter("recovers"))


class RateNames:
    several = property(attrgetter("programmable"))


class SpecNames:
    each_ratio = property(attrgetter("operating_points"))
