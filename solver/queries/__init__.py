"""The generic questions: gaps, conflicts, collisions, choices, properties and unreachable parts.

A question is a condition, put to a back end. If Z3 finds no solution, that is a proof. Otherwise the back
end offers stimuli, and a finding stands only once the concrete UE has shown the same thing on them.
"""
