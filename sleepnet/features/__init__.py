"""From a recording to a table of epochs."""
