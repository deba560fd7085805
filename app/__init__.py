"""A protocol fuzzer and state verifier for LTE uplink HARQ."""
