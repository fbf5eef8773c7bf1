"""MATLAB files: versions 5 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.errors import InputError
from monitor.files.compression import BUFFER_BYTES, check_unpacked_size
from monitor.files.readers.common.recording import ChunkedRecording, library_errors
from monitor.files.readers.common.series import BATCH_VALUES
from monitor.files.readers.common.storage import FileStore, Spool, Store
from monitor.files.readers.common.variables import MAX_VARIABLES, Workspace, matrix_shape, recording_from_workspace
from monitor.files.readers.labchart import is_labchart, labchart_recording
from monitor.source import InputSettings

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_FORMAT, _NOT_A_SIGNAL = "a MATLAB file", "trials, or not real numbers"
_MAX_DEPTH, _MAX_LIST, _MAX_TEXT = 4, 4096, 2**16  # the EEG and its labels lie within these; the rest is skipped

# Version 5: types of element, classes of array, and flags.
_DATA_TYPES, _MATRIX, _COMPRESSED = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}, 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _NUMERIC, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, range(6, 16), 16, 17
_COMPLEX = 0x800
_N_DATA_ELEMENTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _SPARSE: 6, _FUNCTION: 3}
"""How many elements of data an array starts with, by class. The other classes have 4."""
_ARRAY_BYTES = 256  # about what SciPy needs for an array, beside its numbers
_MAX_NESTING = 100  # SciPy recurses in C


def open_matlab(path: Path, settings: InputSettings) -> ChunkedRecording:
    if not is_labchart(space := load_matlab(path)):
        return recording_from_workspace(path, space, settings)
    with library_errors(path.name, "LabChart's export"):
        return labchart_recording(path, space, settings)


def load_matlab(path: Path) -> Workspace:
    """Return the variables of a MATLAB file. Up to version 7 they are in memory; those of 7.3 stay on disk."""
    file = FileStore(path)
    with library_errors(path.name, _FORMAT):
        if any(file.read(offset, len(_HDF5_MAGIC)) == _HDF5_MAGIC for offset in (0, 512)):
            return _Hdf5Index(path).space
        from scipy.io import loadmat

        check, space = _Version5Check(path), Workspace()
        codec = "utf-16-le" if check.order == "<" else "utf-16-be"
        loaded = loadmat(path, appendmat=False, variable_names=list(check.names), uint16_codec=codec)
        for name in check.names:
            _add_loaded(space, name, loaded[name], depth=0, in_list=False)
        return space


def _add_loaded(space: Workspace, name: str, value: Any, depth: int, in_list: bool) -> None:
    """Add one of SciPy's values. In a list (a cell or struct array of several), texts gather and numbers are trials."""
    if type(value) is not np.ndarray or not value.size or depth > _MAX_DEPTH or len(space.variables) >= MAX_VARIABLES:
        return
    if value.dtype.kind == "U":
        space.texts.setdefault(name, []).extend(text.strip() for text in value.ravel()[:_MAX_LIST].tolist())
    elif value.dtype.hasobject:
        for item in value.ravel("F") if value.size <= _MAX_LIST else ():
            members = {f"{name}.{key}": item[key] for key in value.dtype.names or ()} or {name: item}
            for key, member in members.items():
                _add_loaded(space, key, member, depth + 1, in_list or value.size > 1)
    elif value.dtype.kind in "fiu" and not in_list and not _is_logical(value):
        matrix = value.T.squeeze()
        matrix = matrix if matrix.ndim > 1 else matrix.reshape(-1, 1)
        space.add(name, value.T.shape, lambda start, stop: matrix[start:stop], lambda start, stop: matrix.T[start:stop])
    elif value.size > 1:
        space.unusable[name] = _NOT_A_SIGNAL


def _is_logical(value: NDArray[Any]) -> bool:
    """SciPy gives a logical array as bytes, so it is known only by its values."""
    return value.dtype == np.uint8 and value.size > 1 and bool(value.max() <= 1)


class _Element(NamedTuple):
    store: Store
    kind: int
    offset: int
    size: int

    def head(self) -> bytes:
        """Return the first bytes: all there are of flags, dimensions or a name."""
        return self.store.read(self.offset, min(self.size, 256))


class _Version5Check:
    """Checks a file's structure and unpacked size before SciPy sees it, and lists the variables worth loading.

    SciPy's compiled reader trusts both: a wrong type crashes the process, and a wrong size allocates gigabytes.
    """

    def __init__(self, path: Path) -> None:
        self.names: list[str] = []
        self._name, self._n_bytes, file = path.name, 0, FileStore(path)
        if (mark := file.read(126, 2)) not in (b"IM", b"MI") or 0 in file.read(0, 4):
            raise InputError(f"{path.name} is no MATLAB file of version 5 or later. Save it with -v7 or -v7.3.")
        self.order = "<" if mark == b"IM" else ">"
        for element in self._elements(file, 128, file.size):
            self._check_array(self._unpack(element) if element.kind == _COMPRESSED else element, depth=0)

    def _charge(self, n_bytes: int) -> None:
        self._n_bytes += n_bytes
        check_unpacked_size(self._name, self._n_bytes)

    def _elements(self, store: Store, at: int, end: int) -> Iterator[_Element]:
        while at < end:
            kind, size = struct.unpack(f"{self.order}II", store.read(at, 8).ljust(8, b"\0"))
            if kind >> 16:  # up to four bytes share the tag's eight
                element, at = _Element(store, kind & 0xFFFF, at + 4, kind >> 16), at + 8
            else:
                element, at = _Element(store, kind, at + 8, size), at + 8 + size + (kind != _COMPRESSED) * (-size % 8)
            _require(element.offset + element.size <= min(at, end))
            yield element

    def _unpack(self, packed: _Element) -> _Element:
        spool, inflater = Spool(), zlib.decompressobj()
        for at in range(0, packed.size, BUFFER_BYTES):
            rest = packed.store.read(packed.offset + at, min(BUFFER_BYTES, packed.size - at))
            while piece := inflater.decompress(rest, BUFFER_BYTES):
                self._charge(len(piece))
                spool.append(piece)
                rest = inflater.unconsumed_tail
        _require(inflater.eof and spool.size > 0)
        return next(self._elements(spool, 0, spool.size))

    def _check_array(self, array: _Element, depth: int) -> None:
        _require(array.kind == _MATRIX and depth <= _MAX_NESTING)
        if depth and not array.size:  # an empty cell or field
            return
        parts = self._elements(array.store, array.offset, array.offset + array.size)
        data = list(islice(parts, 3))
        _require(len(data) == 3 and data[0].size == 8)
        (flags,) = struct.unpack_from(f"{self.order}I", data[0].head())
        kind = flags & 0xFF
        n_data = _N_DATA_ELEMENTS.get(kind, 4) + (bool(flags & _COMPLEX) and kind in (_SPARSE, *_NUMERIC))
        data += islice(parts, n_data - 3)
        _require(len(data) == n_data and all(part.kind in _DATA_TYPES for part in data))
        n_members = 1 if kind in (_FUNCTION, _OPAQUE) else self._count_members(kind, data)
        for member in parts:
            self._check_array(member, depth + 1)
            n_members -= 1
            _require(n_members >= 0)
        _require(n_members == 0)
        if not depth and kind in (_CELL, _STRUCT, _CHAR, *_NUMERIC) and (name := data[2].head()):
            self.names.append(name.decode("latin-1"))

    def _count_members(self, kind: int, data: list[_Element]) -> int:
        """Return how many arrays this one holds, and charge what SciPy allocates from its dimensions alone."""
        count = math.prod(np.frombuffer(data[1].head(), f"{self.order}u4").tolist())
        if kind not in (_CELL, _STRUCT, _OBJECT):
            self._charge(4 * count if kind == _CHAR else 0)
            return 0
        *_, name_width, names = data
        n_fields = 1 if kind == _CELL else names.size // struct.unpack(f"{self.order}I", name_width.head())[0]
        self._charge(max(count, 1) * max(n_fields, 1) * _ARRAY_BYTES)
        return count * n_fields


def _require(is_sound: bool) -> None:
    if not is_sound:
        raise ValueError("it is damaged or cut short")


class _Hdf5Index:
    """Lists the variables of a version 7.3 file in `space`, without loading their numbers."""

    def __init__(self, path: Path) -> None:
        import h5py

        self.space = Workspace()
        self._path, self._n_nodes, self._n_bytes = path, 0, 0
        with h5py.File(path, "r") as file:
            self._add(file, "", depth=0, in_list=False)

    def _add(self, node: Any, name: str, depth: int, in_list: bool) -> None:
        import h5py

        self._n_nodes += 1
        if depth > _MAX_DEPTH or self._n_nodes > MAX_VARIABLES:
            return
        # Links and external storage name other files, and a file never chooses what else is opened.
        if isinstance(node, h5py.Group):
            for key in node:
                if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                    self._add(node[key], f"{name}.{key}".lstrip("."), depth + 1, in_list)
        if not isinstance(node, h5py.Dataset) or not node.size or node.external or node.is_virtual:
            return
        if node.nbytes > node.id.get_storage_size():
            self._n_bytes += max(node.nbytes, math.prod(node.chunks or [0]) * node.dtype.itemsize)
            check_unpacked_size(self._path.name, self._n_bytes)
        kind = np.bytes_(node.attrs.get("MATLAB_class", b""))
        if "MATLAB_empty" in node.attrs or kind == b"logical":
            return
        if h5py.check_ref_dtype(node.dtype):
            for reference in node[()].ravel() if node.size <= _MAX_LIST else ():
                self._add(node.file[reference], name, depth + 1, in_list or node.size > 1)
        elif kind == b"char":
            for codes in np.atleast_2d(node[()].T) if node.size <= _MAX_TEXT else ():
                text = codes.astype("<u2").tobytes().decode("utf-16-le", "replace")
                self.space.texts.setdefault(name, []).append(text.strip())
        elif node.dtype.kind in "fiu" and not in_list:
            matrix = _Hdf5Matrix(self._path, node.name, node.shape)
            self.space.add(name, node.shape, matrix.fetch, matrix.fetch)
        elif node.size > 1:
            self.space.unusable[name] = _NOT_A_SIGNAL


class _Hdf5Matrix:
    """A dataset, cut along its longest axis. Each read opens the file and unpacks, so it reads ahead."""

    def __init__(self, path: Path, key: str, shape: tuple[int, ...]) -> None:
        self._path, self._key, self._shape = path, key, shape
        self._cache: tuple[int, NDArray[Any]] = (0, np.empty((0, 0)))

    def fetch(self, start: int, stop: int) -> NDArray[Any]:
        import h5py

        first, samples = self._cache
        if not first <= start <= stop <= first + len(samples):
            n_channels, n_samples = sorted(matrix_shape(self._shape))
            first, end = start, min(n_samples, max(stop, start + BATCH_VALUES // n_channels))
            axis = int(np.argmax(self._shape or 0))
            cut = tuple(slice(start, end) if each == axis else slice(None) for each in range(len(self._shape)))
            with library_errors(self._path.name, _FORMAT), h5py.File(self._path, "r") as file:
                samples = np.moveaxis(np.atleast_1d(file[self._key][cut]), axis, 0).reshape(end - start, -1)
            self._cache = first, samples
        return samples[start - first : stop - first]
