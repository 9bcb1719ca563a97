from .analysis.agreement import compare as compare
from .analysis.summary import summarize as summarize
from .core.epochs import Epochs as Epochs
from .core.errors import InputError as InputError
from .core.events import Event as Event
from .core.hypnogram import Hypnogram as Hypnogram
from .core.interfaces import Prediction as Prediction
from .core.recording import Recording as Recording
from .core.recording import Signal as Signal
from .core.stages import Stage as Stage
from .experiments.api import evaluate as evaluate
from .experiments.api import load_cohort as load_cohort
from .experiments.api import load_datamodule as load_datamodule
from .experiments.api import train as train
from .experiments.runs.comparison import compare_runs as compare_runs
from .io.hypnograms import read_hypnogram as read_hypnogram
from .io.recordings import read_recording as read_recording
from .respiration.breaths import find_breaths as find_breaths
from .scoring.events import find_events as find_events
from .scoring.events import measure_oximetry as measure_oximetry
from .scoring.score import load_scorer as load_scorer
from .scoring.score import score as score

__version__: str
