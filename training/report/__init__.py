"""``report.html`` for the folder of a comparison, a tuning study or a training run."""

import os
from pathlib import Path

from pamscod_env import InputError
from training.report.comparison import comparison_page
from training.report.learning import TRAINING_STATE, TrainingState, learning_page
from training.report.output import write_page
from training.report.study import study_page
from training.storage import load_run
from training.storage.formats import MANIFEST, read_stored

__all__ = ["write_report"]


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Write ``report.html``, ``figures/`` and ``tables/`` into a run folder, finished or not. Return the first."""
    path = Path(folder).expanduser()
    if (path / MANIFEST).exists():
        run = load_run(path)
        page = study_page(run) if run.manifest.kind == "tune" else comparison_page(run)
    elif state := read_stored(path / TRAINING_STATE, TrainingState):
        page = learning_page(state)
    else:
        cause = f"has neither {MANIFEST} nor {TRAINING_STATE}" if path.is_dir() else "is not a folder"
        raise InputError(f"{path}: {cause}; give the --out of compare, tune or train")
    return write_page(page, path)
