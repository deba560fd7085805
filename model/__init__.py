"""The executable model of LTE uplink HARQ. It does no I/O."""
