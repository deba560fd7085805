"""Fuzzes an eNB's uplink scheduler. harqcheck plays its UEs and the channel.

A scheduler's decisions move whenever its input does, so the stimuli are no list of PUSCH. They are a
`scenario`: what the UEs report and when, and a rule for which transmissions the channel loses. The
decisions that it brings make a trace with the eNB's viewpoint, and that is judged just as `check` would.

| To see how | Read |
|---|---|
| scenarios are drawn | traffic, channel |
| one is played and judged | play, served_ue, decisions |
| it is counted what a play has reached | coverage |
| a fault is shrunk, and put down to a cause | shrink, symptoms, triage |
| the rest of a campaign uses all this | role |
"""
