"""What must hold, what the eNB owes, and the monitor that holds a trace against the model."""
