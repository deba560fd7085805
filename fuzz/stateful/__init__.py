"""Hypothesis state machines that play the eNB.

`machine` has the public `HarqMachine`, which tests a user's UE against the model. `conformance` tests the
model's own UE for `verify`: `conformance_machine` has `blind_enb` make the stimuli, and
properties/conformance judges the answers.
"""
