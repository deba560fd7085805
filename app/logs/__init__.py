"""Readers that turn logs into HARQ events."""
