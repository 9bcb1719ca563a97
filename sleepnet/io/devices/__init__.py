"""One reader for each format of recording. `formats` lists them."""
