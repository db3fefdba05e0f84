"""The finished chunks of a map, kept on disk so that an interrupted run can go on."""

import hashlib
import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...writing import PathLike, write_npz

_OWN_FILE = re.compile(r"chunk-[0-9a-f]{32}\.npz|\.[0-9a-f]{12}\.part\.npz")


class Checkpoints:
    """A folder of plain arrays.

    A chunk's file is named by a hash of the job and of its spectra, so one from other data or
    other options is never found, and is fitted again.
    """

    def __init__(self, folder: PathLike, job: bytes) -> None:
        self.folder, self._job = Path(folder), job
        self._paths: dict[int, Path] = {}
        try:
            self.folder.mkdir()
        except OSError as error:
            if not self.folder.is_dir():
                raise InputError(f"cannot keep checkpoints in {folder}: {error.strerror}") from None

    def load(self, span: slice, blocks: list[Any]) -> Mapping[str, Any] | None:
        digest = hashlib.sha256(self._job)
        for block in blocks:
            digest.update(f"{block.shape} {block.dtype.str}".encode())
            digest.update(np.ascontiguousarray(block).view(np.uint8).data)
        path = self._paths[span.start] = self.folder / f"chunk-{digest.hexdigest()[:32]}.npz"
        if not path.is_file():
            return None
        try:
            with zipfile.ZipFile(path) as archive:
                # Ours are not compressed, so none can be larger than the file.
                if any(e.compress_type != zipfile.ZIP_STORED for e in archive.infolist()):
                    return None
                if archive.testzip() is not None:
                    return None
                return {
                    name.removesuffix(".npy"): np.lib.format.read_array(
                        archive.open(name), allow_pickle=False
                    )
                    for name in archive.namelist()
                }
        except Exception:  # a damaged file can raise nearly anything, and is simply redone
            return None

    def save(self, span: slice, arrays: Mapping[str, Any]) -> None:
        write_npz(self._paths[span.start], arrays)


def remove_checkpoints(folder: PathLike) -> None:
    """Delete the chunks, stale ones too, and the folder if nothing else is in it."""
    with suppress(OSError):
        for path in Path(folder).iterdir():
            if _OWN_FILE.fullmatch(path.name):
                path.unlink()
        Path(folder).rmdir()
