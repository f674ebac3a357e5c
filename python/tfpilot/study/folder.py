# SPDX-License-Identifier: GPL-3.0-or-later
"""A study's folder: its settings, its finished trials for resuming, and its tables."""

import dataclasses
import io
import json
from pathlib import Path

import numpy as np

from .._native import VERSION
from ..core.common import FloatArray
from ..files.storage.creating import free_name, replace_file
from .base import Study
from .tables import table_bytes

FORMAT_VERSION = 1
PICTURES = ("png", "pdf")


def stored_study(path: Path) -> dict[str, object]:
    """What a settings.json holds. It is empty if the file is missing or not of this format."""
    try:
        stored = json.loads(path.read_bytes())
        return stored if stored["format_version"] == FORMAT_VERSION else {}
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}


def _as_json(settings: dict[str, object]) -> dict[str, object]:
    return dict(json.loads(json.dumps(settings, default=np.generic.item)))


def _completed(stored: object, study: Study) -> dict[str, object]:
    """Earlier releases had one pilot on samples, and ran with the defaults of later settings."""
    settings = dict(stored) if isinstance(stored, dict) else {}
    if "pilot" in settings:
        settings["pilots"] = [settings.pop("pilot")]
    fields = (f for f in dataclasses.fields(study) if f.default is not dataclasses.MISSING)
    return _as_json({field.name: field.default for field in fields}) | settings


class StudyFolder:
    """settings.json says whose folder it is; finished trials wait in partial/ until the end."""

    def __init__(self, path: Path, study: Study, force: bool = False) -> None:
        self.path, self.study, self._partial = path, study, path / f"{study.prefix}partial"
        self.settings_path = path / f"{study.prefix}settings.json"
        settings = _as_json(study.settings())
        if self.settings_path.is_file() and not force:
            stored = _completed(stored_study(self.settings_path).get("settings"), study)
            if others := [key for key in stored | settings if stored.get(key) != settings.get(key)]:
                raise FileExistsError(
                    f"{path} holds a study with other settings ({', '.join(others):.100}); choose "
                    "another --out, or overwrite it with --force"
                )
            return
        path.mkdir(parents=True, exist_ok=True)
        for file in self._files():
            free_name(file, "overwrite" if force else "fail")
        for stale in (*self._files(), *self._partial.glob("trials-*.npy")):
            stale.unlink(missing_ok=True)
        header = {"format_version": FORMAT_VERSION, "tfpilot_version": VERSION}
        text = json.dumps({**header, "caption": study.caption(), "settings": settings}, indent=2)
        replace_file(self.settings_path, f"{text}\n".encode())

    def _files(self) -> list[Path]:
        names = [f"{stem}.csv" for stem in self.study.tables]
        names += [f"{stem}.{kind}" for stem in self.study.figures for kind in (*PICTURES, "csv")]
        return [self.path / name for name in (*names, *self.study.further_files)]

    def _task_path(self, trials: range) -> Path:
        return self._partial / f"trials-{trials.start}-{trials.stop}.npy"

    def _load(self, trials: range) -> FloatArray | None:
        try:
            return np.load(self._task_path(trials), allow_pickle=False)
        except (OSError, ValueError, EOFError):
            return None

    def is_finished(self) -> bool:
        return all((self.path / f"{stem}.csv").is_file() for stem in self.study.tables)

    def waiting_tasks(self) -> list[range]:
        return [trials for trials in self.study.tasks() if self._load(trials) is None]

    def save_task(self, trials: range, results: FloatArray) -> None:
        self._partial.mkdir(exist_ok=True)
        data = io.BytesIO()
        np.save(data, results)
        replace_file(self._task_path(trials), data.getvalue())

    def finish(self) -> list[Path]:
        """Writes the tables that are not there yet, and returns them all with the settings."""
        stored = [self._task_path(trials) for trials in self.study.tasks()]
        paths = []
        for stem, rows in self.study.outputs(np.concatenate([*map(np.load, stored)])).items():
            paths.append(path := self.path / f"{stem}.csv")
            if not path.exists():
                replace_file(path, table_bytes(rows))
        for path in stored:
            path.unlink()
        if not any(self._partial.iterdir()):
            self._partial.rmdir()
        return [self.settings_path, *paths]
