"""The classical methods for an accelerometer. They read no file and draw nothing."""
