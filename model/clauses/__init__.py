"""The sentences of the specifications, a module for each subject."""
