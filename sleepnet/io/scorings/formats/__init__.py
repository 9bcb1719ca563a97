"""One reader for each format of stages and events, and the choice among them."""
