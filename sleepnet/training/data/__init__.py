"""From labelled nights to batches."""
