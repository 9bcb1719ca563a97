"""The oximetry figures beside those of the `pobm` package, on the real nights of HuGCDN2014-OXI.

pobm needs NumPy 1.26, and so an environment of its own:

    python -m venv outputs/pobm && outputs/pobm/bin/pip install pobm "numpy<2" lazy-loader
    outputs/pobm/bin/python -m scripts.compare_pobm FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import scipy.stats

from sleepnet import Recording, Signal, measure_oximetry
from sleepnet.respiration.oximeter import clean_oximeter


def pobm_figures(spo2_pct: np.ndarray) -> dict[str, float]:
    """Under our names. It counts time at or under a limit, so its limits are half a point lower."""
    scipy.stats.median_absolute_deviation = scipy.stats.median_abs_deviation
    from pobm.obm.burden import HypoxicBurdenMeasures
    from pobm.obm.desat import DesaturationsMeasures
    from pobm.obm.general import OverallGeneralMeasures

    general, none = OverallGeneralMeasures().compute(spo2_pct), np.array([], dtype=int)
    figures = {"mean_pct": general.AV, "nadir_pct": general.Min}
    for limit in (90, 88):
        burden = HypoxicBurdenMeasures(none, none, CT_Threshold=limit - 0.5)
        figures[f"under_{limit}_pct"] = burden.comp_ct(spo2_pct)
    for least in (3, 4):
        # Its `compute` goes on to join desaturations, and counts the groups in an int8.
        detector = DesaturationsMeasures(ODI_Threshold=least)
        figures[f"odi_{least}"] = detector._DesaturationsMeasures__desaturation_detector(spo2_pct)
    return figures


def main() -> None:
    pairs: dict[str, list[tuple[float, float]]] = {}
    for path in sorted(Path(sys.argv[1]).glob("*.npz")):
        night = Recording({"spo2": Signal(np.load(path)["spo2"], 1)})
        spo2_pct, _ = clean_oximeter(night)
        ours = vars(oximetry.recording) if (oximetry := measure_oximetry(night)) else {}
        for name, theirs in pobm_figures(spo2_pct[np.isfinite(spo2_pct)]).items():
            pairs.setdefault(name, []).append((ours[name], theirs))
    for name, values in pairs.items():
        a, b = np.transpose(values)
        print(
            f"{name:<14}{len(a)} nights: sleepnet {a.mean():.1f}, pobm {b.mean():.1f}, "
            f"r {np.corrcoef(a, b)[0, 1]:.3f}, largest difference {np.abs(a - b).max():.1f}"
        )


if __name__ == "__main__":
    main()
