"""From a table of epochs to a hypnogram."""
