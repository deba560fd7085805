"""Drives live implementations and the model with generated stimuli."""
