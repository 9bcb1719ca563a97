"""Train the shipped model anew: `python -m scripts.belt_clips`, with SLEEPNET_TEST_DATA set."""

from scripts.belt_clips.clips import as_nights, read_clips
from scripts.belt_clips.model import FEATURES, fit_minute_scorer, validation_split
from scripts.benchmarks.measure import real_data
from sleepnet.models.file import save_model
from sleepnet.models.pretrained import SHIPPED_FILE


def main() -> None:
    nights = as_nights(read_clips(real_data()), FEATURES)
    save_model(SHIPPED_FILE, fit_minute_scorer(*validation_split(nights), data=real_data()))
    print(f"Wrote {SHIPPED_FILE}. Measure it again, and renew its card.")


if __name__ == "__main__":
    main()
