"""EDF, EDF+ and BDF: our own checks of the header, and MNE to decode the samples."""
