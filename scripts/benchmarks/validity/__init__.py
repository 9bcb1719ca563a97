"""How right the results are: against experts, vendors and peers."""
