"""Days and weeks of activity: bed and rise times, naps and the daily rhythm."""
