"""Sleep staging without EEG. These names are the public interface; each loads on first use."""

import lazy_loader

from sleepnet._moved import keep_moved_paths

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
keep_moved_paths()
