# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a study's trials for resuming."""

import dataclasses
import io
import json
import shutil
from pathlib import Path

import numpy as np

from .._native import VERSION
from ..core.common import FloatArray
from ..files.storage.creating import free_name, replace_file
from .runner import Study

FORMAT_VERSION = 1
_TASK_TRIALS = 5


class StudyFolder:
    """settings.json says whose folder it is; finished trials wait in partial/ until the end.

    A further study shares the folder by putting a `prefix` before those two names.
    """

    def __init__(self, path: Path, study: Study, force: bool = False, prefix: str = "") -> None:
        self.path, self.study, self._partial = path, study, path / f"{prefix}partial"
        settings = json.loads(json.dumps({"domain": study.domain, **dataclasses.asdict(study)}))
        described = self._described = path / f"{prefix}settings.json"
        if described.is_file() and not force:
            if self._stored_settings(described) != settings:
                raise FileExistsError(
                    f"{path} holds a study with other settings; choose another --out, or "
                    "overwrite it with --force"
                )
            return
        path.mkdir(parents=True, exist_ok=True)
        for name in study.files:
            free_name(path / name, "overwrite" if force else "fail")
        for stale in (*map(path.joinpath, study.files), *self._partial.glob("trials-*.npy")):
            stale.unlink(missing_ok=True)
        stored = {
            "format_version": FORMAT_VERSION,
            "tfpilot_version": VERSION,
            "settings": settings,
        }
        replace_file(described, (json.dumps(stored, indent=2) + "\n").encode())

    @staticmethod
    def _stored_settings(path: Path) -> object:
        try:
            stored = json.loads(path.read_bytes())
            return stored["format_version"] == FORMAT_VERSION and stored["settings"]
        except (ValueError, KeyError, TypeError):
            return None

    def _tasks(self) -> list[range]:
        total = self.study.trials
        return [range(at, min(at + _TASK_TRIALS, total)) for at in range(0, total, _TASK_TRIALS)]

    def _task_path(self, trials: range) -> Path:
        return self._partial / f"trials-{trials.start}-{trials.stop}.npy"

    def _load(self, trials: range) -> FloatArray | None:
        try:
            return np.load(self._task_path(trials), allow_pickle=False)
        except (OSError, ValueError, EOFError):
            return None

    def is_complete(self) -> bool:
        return all((self.path / name).is_file() for name in self.study.files)

    def waiting_tasks(self) -> list[range]:
        return [trials for trials in self._tasks() if self._load(trials) is None]

    def save_task(self, trials: range, results: FloatArray) -> None:
        self._partial.mkdir(exist_ok=True)
        data = io.BytesIO()
        np.save(data, results)
        replace_file(self._task_path(trials), data.getvalue())

    def finish(self) -> list[Path]:
        """Writes the results that are not there yet, and returns them all."""
        results = np.concatenate([np.load(self._task_path(trials)) for trials in self._tasks()])
        for name, data in self.study.outputs(results).items():
            if not (self.path / name).exists():
                replace_file(self.path / name, data)
        for trials in self._tasks():
            self._task_path(trials).unlink()
        if not any(self._partial.iterdir()):
            shutil.rmtree(self._partial)
        return [*map(self.path.joinpath, self.study.files), self._described]
