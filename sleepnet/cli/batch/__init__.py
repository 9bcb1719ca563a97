"""The work behind `sleepnet score`: finding nights, scoring one, and the folder of results."""
