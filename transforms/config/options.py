"""`[tariffs.NAME.options]` and `[tariffs.NAME.pricing]`."""

from .section import Section


class Options(Section):
    pass


class Pricing(Section):
    pass
