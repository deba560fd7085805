"""Text logs of srsUE and srsENB, from their lines to events.

| Step | Module |
|---|---|
| The lines that matter get their fields and a subframe that never wraps | lines |
| They become records, in a stream for each UE and carrier | ue or enb, and link_end for what both share |
| Lines are held against each other, to find those that were lost | losses |
| Once the whole log is known, the records become events | events |
"""
