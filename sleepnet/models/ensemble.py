"""The folds of a run as one model."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from sleepnet.models.model import NetworkScorer


def ensemble_of(folds: Sequence[NetworkScorer]) -> NetworkScorer:
    """The mean of the folds' probabilities. It has seen everyone whom any of them has seen."""
    first = folds[0]
    if len(folds) == 1:
        return first
    seen = sorted({digest for fold in folds for digest in fold.people["seen"]})
    origins = [fold.provenance for fold in folds]
    kappas = [origin["validation_kappa"] for origin in origins]
    provenance = {
        **first.provenance,
        "trained_on": ", ".join(
            dict.fromkeys(n for o in origins for n in o["trained_on"].split(", "))
        ),
        "simulated": any(origin["simulated"] for origin in origins),
        "people": sum(digest.startswith("person") for digest in seen),
        "nights": sum(digest.startswith("recording") for digest in seen),
        "validation_kappa": None if None in kappas else fmean(kappas),
        "sensors": list(dict.fromkeys(name for origin in origins for name in origin["sensors"])),
        # If a plug-in was edited between the folds, no version of it suits them all.
        "plugin_code": {
            plugin: code
            if all(o.get("plugin_code", {}).get(plugin) == code for o in origins)
            else ""
            for plugin, code in first.provenance.get("plugin_code", {}).items()
        },
    }
    return replace(
        first,
        networks=tuple(network for fold in folds for network in fold.networks),
        provenance=provenance,
        people={"seen": seen, "heldout": [], "test": first.people["test"]},
    )
