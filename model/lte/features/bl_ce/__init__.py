"""BL/CE UEs: asynchronous HARQ, with each PUSCH repeated over the valid uplink subframes."""

from harqcheck.model.lte.features.bl_ce import configuration, drops, repetitions

__all__ = ["configuration", "drops", "repetitions"]
