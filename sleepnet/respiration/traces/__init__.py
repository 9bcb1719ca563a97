"""Each breathing sensor freed of its rate, gain and offset, with the time that it was on."""
