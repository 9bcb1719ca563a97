"""Import paths that a released manual showed, or that a pickle of a public value names."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and the modules that hold its names today.
MOVED = {
    "analysis.limbs": ("actigraphy.limbs.periodic",),
    "analysis.lying": ("actigraphy.posture.lying",),
    "analysis.lying_nights": ("actigraphy.posture.nights",),
    "analysis.rest": ("actigraphy.rest.analyse",),
    "analysis.rest_activity": ("actigraphy.rest.activity",),
    "analysis.rest_periods": ("actigraphy.rest.periods",),
    "analysis.rhythms": ("actigraphy.rest.rhythms",),
    "epochs": ("core.epochs",),
    "errors": ("core.errors",),
    "features.posture": ("actigraphy.posture.body",),
    "hypnogram": ("core.hypnogram",),
    "night": ("core.night", "core.interfaces"),
    "recording": ("core.recording", "core.events"),
    "report.actogram": ("report.actigraphy.actogram",),
    "report.hypnogram_plots": ("report.hypnogram",),
    "scorers": (),
    "scorers.scoring": ("scoring.score",),
    "stages": ("core.stages",),
}


class _MovedModules:
    """A finder and loader, which Python asks only for modules that it did not find on disk."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        old = name.removeprefix("sleepnet.")
        if old == name or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[old])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for new in MOVED[module.__name__.removeprefix("sleepnet.")]:
            names = vars(import_module(f"sleepnet.{new}"))
            vars(module).update({name: names[name] for name in names if not name.startswith("_")})


def keep_moved_paths() -> None:
    sys.meta_path.append(_MovedModules())
