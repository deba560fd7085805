"""Configurations, events and traces: their types, their JSON form, and which of them are legal input.

The configuration's keys and the rules between them are gathered from the features.
"""
