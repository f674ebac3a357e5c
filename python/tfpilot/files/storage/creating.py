# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens output files without destroying what is there, and keeps what they hold whole."""

import fcntl
import io
import itertools
import os
import shutil
import stat
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

IF_EXISTS = ("fail", "overwrite", "number")
_outputs: "weakref.WeakSet[Output]" = weakref.WeakSet()
_listing = threading.Lock()


def _exists_error(path: Path) -> FileExistsError:
    return FileExistsError(
        f"{path} exists; choose another name, or overwrite it with --force (in Python, if_exists)"
    )


def _in_use_error(path: Path) -> FileExistsError:
    return FileExistsError(
        f"{path} is in use by another run or program; let that end, or choose another name"
    )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """An error of the system names this file, and not a draft or none at all."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise type(error)(error.errno, error.strerror, str(path)) from None


def _lock(file: IO[bytes], path: Path) -> None:
    """The system lifts the lock when its process ends, even by a kill."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise _in_use_error(path) from None
    except OSError:
        pass  # some network file systems have no locks


def _without_emptying(path: str, flags: int) -> int:
    return os.open(path, flags & ~os.O_TRUNC, 0o666)


class Output(io.FileIO):
    """An unbuffered file, so that a kill loses nothing, which no other run may write meanwhile.

    Within one program a newer writer takes the name over, and the older fails if it writes again.
    """

    def __init__(self, path: Path, mode: str = "w") -> None:
        super().__init__(str(path), mode, opener=_without_emptying)
        self.path, self.target = path, path.resolve()
        self.is_regular = stat.S_ISREG(os.fstat(self.fileno()).st_mode)
        self._turn = threading.RLock()
        self._left_as: tuple[int, ...] | None = None
        if not self.is_regular:
            return
        try:
            _lock(self, path)
            if not os.path.samestat(os.fstat(self.fileno()), path.stat()):
                raise _in_use_error(path)  # its writer has just replaced it
            self.truncate(0)
        except OSError:
            self.close()
            raise
        with _listing:
            _outputs.add(self)

    def __del__(self) -> None:
        """A block has no moment at which to close its file, so this is no leak to warn of."""
        self.close()

    def _state(self) -> tuple[int, ...]:
        with suppress(FileNotFoundError):
            status = self.target.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return ()

    def release(self) -> None:
        """The run has ended, so others may have the name. If none takes it, writing may go on."""
        with self._turn, suppress(OSError):
            if self.is_regular and not self.closed and self._left_as is None:
                self._left_as = self._state()
                fcntl.flock(self, fcntl.LOCK_UN)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Surrounds each change to the file, and takes its lock again after a release."""
        with self._turn, naming(self.path):
            if self._left_as is not None:
                if self._state() not in (self._left_as, ()):
                    raise FileExistsError(
                        f"{self.path} has been written by another run since; choose another name"
                    )
                _lock(self, self.path)
                self._left_as = None
            yield

    def append(self, data: bytes | bytearray | memoryview) -> None:
        """Appends all of the data, or on a full disk none of it."""
        rest = memoryview(data).cast("B")
        with self.held():
            end = self.seek(0, os.SEEK_END) if self.is_regular else None
            try:
                while rest:
                    rest = rest[self.write(rest) :]
            except BaseException:
                if end is not None:
                    self.truncate(end)
                raise

    @contextmanager
    def replacing(self) -> Iterator[IO[bytes]]:
        """Gives a draft to write, which then takes the file's place, with its lock."""
        with self.held():
            if not self.is_regular:
                raise OSError(f"{self.path} is a device or a pipe; arrays need a file")
            with _draft_of(self.target) as draft:
                with open(draft.fileno(), "r+b", closefd=False) as buffered:
                    yield buffered
                os.replace(draft.path, self.target)
                os.dup2(draft.fileno(), self.fileno(), inheritable=False)


@contextmanager
def _draft_of(target: Path) -> Iterator[Output]:
    with Output(target.with_name(f"{target.name}.part"), "w+") as draft:
        try:
            with suppress(OSError):
                shutil.copymode(target, draft.path)
            yield draft
        except BaseException:
            draft.path.unlink(missing_ok=True)
            raise


def _require_writable(path: Path) -> None:
    """Tries to write, since permissions say nothing of root or of a read-only file system."""
    target = path.resolve()
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise PermissionError(
            f"{path} cannot be written: no file can be made in {target.parent} "
            f"({error.strerror}); choose another folder"
        ) from None
    if path.exists():
        with _listing:
            own = [output for output in _outputs if output.target == target]
        for output in own:
            output.release()
        with open(path, "wb", opener=_without_emptying) as file:
            _lock(file, path)


def _is_device(path: Path) -> bool:
    return path.exists() and not path.is_file()


def free_name(path: Path, if_exists: str, other_endings: tuple[str, ...] = ()) -> Path:
    """The name to write to, which must also be free with the other endings.

    Devices and pipes may always be written, and a file that another run is writing never. For a
    set of files only the name is chosen, and each is tried when it is asked for alone.
    """
    if if_exists not in IF_EXISTS:
        raise ValueError(f"if_exists is {if_exists!r}; choose from {', '.join(IF_EXISTS)}")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"{path} cannot be written: there is no folder {path.parent}")
    numbered = (path.with_name(f"{path.stem}-{n}{path.suffix}") for n in itertools.count(2))
    for name in itertools.chain([path], numbered):
        taken = [p for p in (name, *map(name.with_suffix, other_endings)) if p.is_file()]
        if not taken or if_exists == "overwrite":
            break
        if if_exists == "fail":
            raise _exists_error(taken[0])
    if not (other_endings or _is_device(name)):
        _require_writable(name)
    return name


def create(path: Path, if_exists: str = "fail") -> Output:
    """An empty file. Its `name` is the one chosen."""
    path = free_name(path, if_exists)
    return Output(path, "w" if if_exists == "overwrite" or _is_device(path) else "x")


def replace_file(path: Path, data: bytes | memoryview) -> None:
    """A reader, a kill or a full disk finds the old contents or the new."""
    target = path.resolve()
    with naming(path), _draft_of(target) as draft:
        draft.append(data)
        os.replace(draft.path, target)


def write_file(path: Path, data: bytes | memoryview, if_exists: str = "fail") -> None:
    path = free_name(path, if_exists)
    if _is_device(path):
        with Output(path) as device:
            device.append(data)
    else:
        replace_file(path, data)


def picture_kind(ending: str) -> str:
    kind = ending.lower().lstrip(".") or "png"
    if kind not in ("png", "pdf", "svg", "jpg", "jpeg"):
        raise ValueError(f"a picture cannot be saved as .{kind}; choose .png, .pdf or .svg")
    return kind
