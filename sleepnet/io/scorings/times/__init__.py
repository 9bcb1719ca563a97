"""When a file's rows begin and end, however their times are written."""
