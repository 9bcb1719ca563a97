"""One line of progress for a fold, on a terminal only."""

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
        kappa = pl_module.history[-1]["validation_kappa"]
        self.bar.set_postfix_str(f"validation kappa {kappa:.2f}", refresh=False)
        self.bar.update()

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        self.bar.close()
        self.bar = None
