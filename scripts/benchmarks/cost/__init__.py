"""What the work costs in time and memory, each beside a peer in the same run."""
