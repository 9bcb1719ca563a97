"""What `ckpt=` names: one model or a run's folds, and the config that they were trained with."""

from dataclasses import dataclass
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.experiments.config.recorded import recorded_config
from sleepnet.experiments.config.schema import FINAL_MODEL, TrainConfig
from sleepnet.experiments.inputs import load_network
from sleepnet.experiments.runs.folder import MODEL_FILE, fold_folders, is_finished
from sleepnet.experiments.runs.records import read_record
from sleepnet.models.model import NetworkScorer
from sleepnet.models.registry import is_remote


@dataclass(frozen=True)
class Trained:
    """`models` by fold name. `config` is None for a model that has left its run folder."""

    models: dict[str, NetworkScorer]
    config: TrainConfig | None


def load_trained(source: str | Path, *, allow_plugins: bool) -> Trained:
    path = Path(source)
    if is_remote(str(source)):
        return Trained({path.stem: load_network(source, allow_plugins=allow_plugins)}, None)
    if path.is_dir():
        files = {folder.name: _model_in(folder) for folder in _finished_folds(path)}
    else:
        files = {path.parent.name if read_record(path.parent) else path.stem: path}
    models = {name: load_network(file, allow_plugins=allow_plugins) for name, file in files.items()}
    home = next(iter(files.values())).parent
    record = next(filter(None, map(read_record, [home, *fold_folders(home)])), None)
    return Trained(models, recorded_config(record["config"]) if record else None)


def _finished_folds(path: Path) -> list[Path]:
    folders = fold_folders(path) or [path]
    # The final model has seen everyone, so it cannot stand among the folds.
    folders = [folder for folder in folders if folder.name != FINAL_MODEL] or folders
    if not any(map(read_record, folders)):
        raise InputError(f"{path}: is not a run folder. Give one, a model.npz or a best.ckpt.")
    if unfinished := [folder.name for folder in folders if not is_finished(folder)]:
        raise InputError(
            f"{path}: {', '.join(unfinished)} did not finish. Run its training command again, "
            "which carries on where it stopped."
        )
    return folders


def _model_in(folder: Path) -> Path:
    return folder / MODEL_FILE if (folder / MODEL_FILE).exists() else folder / "best.ckpt"
