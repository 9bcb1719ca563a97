"""The classical methods for an accelerometer. They read no recording and draw nothing.

- From movement to sleep and wake: `counts`, `scorers`, `calibration`, `live`.
- Days and weeks: `rest`. Body position: `posture`. Leg movements: `limbs`.
- What users call is offered here, and loads on first use: see `__init__.pyi`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
