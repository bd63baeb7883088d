"""Unit-root tests against a trend with breaks at unknown dates."""

from pb_models.frequentist.unit_root.api import kapetanios, lumsdaine_papell, zivot_andrews

__all__ = ["kapetanios", "lumsdaine_papell", "zivot_andrews"]
