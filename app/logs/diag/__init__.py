"""Qualcomm DIAG logs of commercial phones, from their bytes to stretches that can be judged.

| Step | Module |
|---|---|
| A file becomes log packets | framing |
| A packet becomes records: PUSCH, PHICH, grants and RRC messages | layouts, or mobileinsight for XML |
| A grant's bits become its fields | dci |
| RRC messages become the configuration, as it changes | rrc |
| Records get a subframe that never wraps, and are put in order | sorting |
| The codes are held against each other, to find where packets were dropped | losses |
| Each connection becomes a recording | connections |
"""
