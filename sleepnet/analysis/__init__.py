"""From hypnograms, events and signals to numbers."""
