# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the metadata and the samples of a SigMF recording, archive or collection."""

import contextlib
import itertools
import json
import re
import tarfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from ...core.common import InputError, warn
from ..storage.sources import Opener
from ..storage.text import MAX_TEXT_BYTES, read_text

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_ARCHIVE = re.compile(r".*\.sigmf(\.(gz|xz|zip))?", re.IGNORECASE)
_MOST_NEIGHBOURS = 200
Fields = Mapping[str, object]
"""A JSON object, whose values may be anything at all."""


class Located(NamedTuple):
    """`channel` is None once it has chosen a stream of a collection."""

    metadata: Fields
    opener: Opener
    size: int
    files: list[Path]
    channel: int | None


def _beside(path: Path, name: str) -> Path | None:
    """The file of this name in the same folder, in any letter case."""
    if (exact := path.parent / name).is_file():
        return exact
    others = path.parent.iterdir() if path.parent.is_dir() else ()
    return next((p for p in others if p.name.lower() == name.lower() and p.is_file()), None)


def _describing(path: Path) -> Path | None:
    """The metadata that names this file as its non-conforming dataset."""
    likely = (path.with_name(path.name + META), path.with_suffix(META))
    others = itertools.islice(path.parent.glob(f"*{META}"), _MOST_NEIGHBOURS)
    for meta in itertools.chain(likely, others):
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            if (
                meta.is_file()
                and json.loads(read_text(meta))["global"]["core:dataset"] == path.name
            ):
                return meta
    return None


def find_sigmf(path: Path, raw_allowed: bool) -> Path | None:
    """The metadata or archive that a name stands for: either file, or their common stem."""
    ending = path.suffix.lower()
    if ending in (META, COLLECTION) or (_ARCHIVE.fullmatch(path.name) and path.exists()):
        return path
    if ending == DATA:
        meta = _beside(path, path.stem + META) or _describing(path)
        if meta is None and path.exists() and not raw_allowed:
            raise InputError(f"{path} has no {META} file beside it; give --format and --samp-rate")
        return meta
    if path.exists() and not path.is_dir():
        return _describing(path) if path.is_file() else None
    stem = path.stem if ending == ".sigmf" else path.name
    beside = (_beside(path, stem + other) for other in (META, ".sigmf", COLLECTION))
    return next(filter(None, beside), None)


@contextmanager
def _open_member(archive: Path, name: str) -> Iterator[IO[bytes]]:
    """Reads in place: nothing from an archive is ever written to disk."""
    if zipfile.is_zipfile(archive):
        with zipfile.ZipFile(archive) as zipped, zipped.open(name) as file:
            yield file
        return
    with tarfile.open(archive) as tar:
        member = tar.extractfile(name)
        assert member is not None  # only regular files are listed
        yield member


def _chosen(path: Path, names: list[str], dataset: str | None, channel: int | None) -> str:
    """One of several recordings, by its name or else by its number."""
    short = [name.rpartition("/")[2] for name in names]
    listed = ", ".join(f"{name!r:.200}" for name in short)
    if dataset is not None:
        if dataset not in short + names:
            raise InputError(f"{path} holds no recording {dataset!r:.80}; it has {listed}")
        return dataset if dataset in names else names[short.index(dataset)]
    if (channel or 0) >= len(names):
        raise InputError(f"{path} has no channel {channel}; its recordings are {listed}")
    if channel is None and len(names) > 1:
        warn(f"{path} holds {listed}; only the first is read (--dataset or --channel)")
    return names[channel or 0]


def _member_text(archive: Path, name: str, size: int) -> bytes:
    if size > MAX_TEXT_BYTES:
        raise InputError(f"{archive}: its metadata is over the limit of {MAX_TEXT_BYTES >> 20} MiB")
    with _open_member(archive, name) as file:
        return file.read(MAX_TEXT_BYTES)


def _streams(collection: str | bytes) -> list[str]:
    """The names of a collection's recordings, in the order of its channels."""
    streams = json.loads(collection)["collection"].get("core:streams", [])
    return [str(item["name"] if isinstance(item, dict) else item[0]) for item in streams]


def _in_order(stems: list[str], streams: list[str]) -> list[str]:
    """A stream that is missing keeps its number, and recordings that are not listed come last."""
    by_name = {stem.rpartition("/")[2]: stem for stem in stems} | {stem: stem for stem in stems}
    listed = [by_name.get(name) or by_name.get(Path(name).name, name) for name in streams]
    return listed + [stem for stem in stems if stem not in listed]


def _from_archive(path: Path, dataset: str | None, channel: int | None) -> Located:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as zipped:
            sizes = {item.filename: item.file_size for item in zipped.infolist()}
    else:
        with tarfile.open(path) as tar:
            sizes = {item.name: item.size for item in tar if item.isfile()}
    sizes = {name: size for name, size in sizes.items() if "/._" not in f"/{name}"}  # macOS's own
    stems = [name.removesuffix(META) for name in sizes if name.endswith(META)]
    stems = [stem for stem in stems if stem + DATA in sizes]
    if not stems:
        raise InputError(f"{path} holds no pair of {META} and {DATA} files")
    collection = next((name for name in sizes if name.endswith(COLLECTION)), None)
    streams = _streams(_member_text(path, collection, sizes[collection])) if collection else []
    names = _in_order(stems, streams)
    by_number = len(names) > 1 and dataset is None
    if (stem := _chosen(path, names, dataset, channel if by_number else None)) not in stems:
        raise InputError(f"{path} lacks the recording {stem!r:.200}, which its collection lists")
    metadata = json.loads(_member_text(path, stem + META, sizes[stem + META]))
    opener = partial(_open_member, path, stem + DATA)
    return Located(metadata, opener, sizes[stem + DATA], [path], None if by_number else channel)


def _neighbour(path: Path, name: str) -> Path:
    """The named file beside `path`. Folders in the name are ignored, for safety."""
    if (found := _beside(path, Path(name).name)) is None:
        raise InputError(f"{path} describes the file {name!r:.200}, which is not beside it")
    return found


def locate(path: Path, dataset: str | None, channel: int | None) -> Located:
    if _ARCHIVE.fullmatch(path.name):
        return _from_archive(path, dataset, channel)
    files = [path]
    if path.suffix.lower() == COLLECTION:
        name = _chosen(path, _streams(read_text(path)), dataset, None if dataset else channel)
        path, channel = _neighbour(path, name + META), channel if dataset else None
    metadata = json.loads(read_text(path))
    data = _neighbour(path, metadata["global"].get("core:dataset") or path.stem + DATA)
    return Located(
        metadata, lambda: data.open("rb"), data.stat().st_size, [*files, path, data], channel
    )
