"""Lifts the model into Z3 and questions it."""
