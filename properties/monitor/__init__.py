"""Holds a recording against the model: the core of `check`, and the fuzzer's oracle.

The `Monitor` feeds each event to the model's own scheduler, which books occasions as it does for the
simulated UE. In place of one state, each HARQ process has the set of states that fit the recording so far.
At an occasion each of them is put through the model's `step`, and kept if it sends what was observed. If
none is left, a rule is broken. No rule of HARQ is stated here.

| To see how | Read |
|---|---|
| events become subframes | monitor |
| a subframe's PUSCH are matched to its occasions | subframe, matching, csi_reports |
| one process is followed | tracker, process_record, observation |
| a set of states is stepped | estimator, possible_states, probes |
| other inputs than the recorded ones are allowed for | unrecorded, flags, windows |
| an unknown configuration is found | inference, changes, candidates, sieve, silences, trials |
| holes and changes of configuration cut a recording | breaks |
| a trace of several UEs is judged | many_ues |
| faults are worded and counted | blame, ledger, verdict |
"""
