"""Judges, from a trace's events alone, whether the UE that runs is the one that was proved.

The solver proves the properties of `step`, with the inputs of each occasion left free. The UE in model/ue
works those inputs out, and no proof covers that. This package works them out again, and shares no code
with model/ue. Read it in this order:

    definitions        what the properties' words mean: a gap, an uplink subframe, a PDU's limit, a process
    cells              where a cell's PUSCH and PHICH lie, by the edition's own timing decisions
    timetable          from the stimuli to the inputs of each occasion
    configured_grant   where SPS has its occasions
    contention         what else claims the subframe of a PUSCH
    judge              the air must show what `step` gives on those inputs, and keep the properties

Elsewhere a rule is stated once. Here the definitions are stated a second time on purpose, from the
specification, so that a mistake in the model's version shows. A second statement here can only fail a
proof, never pass one.
"""
