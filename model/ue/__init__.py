"""A UE that follows the model.

The `Scheduler` routes each event to the subframes and HARQ processes that it books, and keeps those
occasions in an event queue. When a subframe comes, the `Arbiter` puts whatever else claims it to the
collision clauses. The `Ue` then steps each process and numbers the PDUs. The monitor uses the same
scheduler, and steps sets of possible states instead.
"""
