"""What the eNB owes: legal grants, and a PHICH for each PUSCH and for nothing else.

The limits on a grant are declared by the model's features. The monitor calls `Obligations` as it meets each
grant and PHICH. A faulty grant is reported as the eNB's, and leaves the UE free where that grant points.
What is legal but suspect is a warning: `Obligations` has those about one UE, and `sharing` those between UEs.
"""
