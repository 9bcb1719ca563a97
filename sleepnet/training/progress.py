"""Following a fold as it trains: one line on a terminal, and a report to a search."""

from collections.abc import Callable
from typing import Any

from lightning import Callback, Trainer
from tqdm import tqdm


class PassProgress(Callback):
    def __init__(self, title: str) -> None:
        self.title = title
        self.bar: Any = None

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        self.bar = tqdm(
            desc=self.title,
            initial=len(pl_module.history),
            bar_format="{desc}: pass {n} [{elapsed}]{postfix}",
            leave=False,
            disable=None if trainer.is_global_zero else True,
        )

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        if (kappa := trainer.callback_metrics.get("validation_kappa")) is not None:
            self.bar.set_postfix_str(f"validation kappa {kappa:.2f}", refresh=False)
        self.bar.update()

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        if self.bar is not None:
            self.bar.close()
        self.bar = None

    def on_exception(self, trainer: Trainer, pl_module: Any, exception: BaseException) -> None:
        self.on_train_end(trainer, pl_module)


class ReportKappa(Callback):
    """Calls `report(pass, kappa)` after each validation, and before that pass is saved."""

    def __init__(self, report: Callable[[int, float], None]) -> None:
        self.report = report

    def on_validation_end(self, trainer: Trainer, pl_module: Any) -> None:
        if not trainer.sanity_checking:
            self.report(len(pl_module.history), pl_module.history[-1]["validation_kappa"])
