"""Guard, write and replace outputs. An output is a file with its sidecars.

`check_outputs` comes before the work. Within `writing_together`, each output is written in a hidden
folder that `staged` makes beside it, and all take their places when the job has succeeded. To give
an output another file, write it beside the staged one, and list its suffix in `_SIDECARS`.
A style is no such file, since it may be the user's or be shared: see `write_style`.
"""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from ..errors import GeokrigeError
from . import style_files
from .cancelling import checkpoint, unwinding_on_signals
from .files import quoted_path, same_file

# Suffixes that replace the main file's, for the formats that are written and for their neighbours.
_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj"),
    ".tab": (".dat", ".id", ".map", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    **dict.fromkeys((".tif", ".tiff"), (".tfw", ".tifw", ".tiffw")),
    **dict.fromkeys((".asc", ".bil", ".bip", ".bsq", ".flt", ".sdat"), (".prj",)),
}
# These follow a file's whole name. They mean nothing without it, and would mislead beside another.
_APPENDED = (".aux.xml", ".ovr", ".msk", ".ovr.aux.xml", "-wal", "-shm", "-journal")
_KEEP = "keep"  # marks a scratch folder that holds the only copy of an earlier file


def write_failure(path: Path, reason: str | OSError) -> GeokrigeError:
    """Describe a failed write."""
    text = str(getattr(reason, "strerror", None) or reason).strip().rstrip(".")
    return GeokrigeError(
        f"{quoted_path(path)} could not be written ({text}). Check that the disk has room, the "
        "file and its folder are writable, and no program, such as QGIS, has the file open."
    )


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise write_failure(path, error) from error


def _files_of(path: Path) -> list[Path]:
    """Return a file and its possible sidecars, in both letter cases."""
    suffixes = _SIDECARS.get(path.suffix.lower(), ())
    sidecars = [path.with_suffix(spelt) for s in suffixes for spelt in (s, s.upper())]
    return [path, *sidecars, *(Path(f"{path}{suffix}") for suffix in _APPENDED)]


@contextmanager
def _scratch_folder(path: Path) -> Iterator[Path]:
    # Not mkdtemp: on Windows its folder is the owner's alone, and so would be the file that is
    # moved out of it. It also takes a refusal for a name clash, and tries two billion more.
    folder = path.parent / f".geokrige-{secrets.token_hex(6)}.partial"
    try:
        folder.mkdir()
        yield folder
    finally:
        if not os.path.exists(folder / _KEEP):
            shutil.rmtree(folder, ignore_errors=True)


@dataclass
class _Output:
    path: Path  # with links followed
    inputs: list[Path]
    overwrite: bool
    advice: str
    scratch: Path | None = None
    style: str | None = None

    def check(self) -> None:
        """Refuse it if it could not or should not be written."""
        path, own = self.path, _SIDECARS.get(self.path.suffix.lower(), ())
        if not os.path.isdir(path.parent):
            raise GeokrigeError(f"The folder {quoted_path(path.parent)} does not exist. Create it.")
        for suffix, theirs in _SIDECARS.items():
            shared = [sidecar for sidecar in theirs if sidecar in own and theirs != own]
            for other in map(path.with_suffix, (suffix, suffix.upper()) if shared else ()):
                if os.path.isfile(other):
                    raise GeokrigeError(
                        f"{quoted_path(path)} would take the {shared[0]} file of "
                        f"{quoted_path(other)}. Choose another name for the output."
                    )
        with _reported(path):
            self.old_files()
            with _scratch_folder(path) as folder:
                (folder / path.name).touch()  # the disk may not allow the name

    def old_files(self, also: Iterable[Path] = ()) -> list[Path]:
        """Return the existing files that it replaces, or refuse to replace them."""
        found = [*filter(os.path.lexists, dict.fromkeys([*_files_of(self.path), *also]))]
        for file in found:
            name = quoted_path(file)
            name += f", a file of {quoted_path(self.path)}," * (file != self.path)
            if any(same_file(file, source) for source in self.inputs):
                raise GeokrigeError(f"{name} is also an input. Choose another name for the output.")
            if not file.is_file():
                raise GeokrigeError(f"{name} is a folder or device. Choose another name.")
            if not self.overwrite and file.name.removeprefix(self.path.name) not in _APPENDED:
                raise GeokrigeError(f"{name} exists. Choose another name, or {self.advice}.")
            if not os.access(file, os.W_OK):
                raise write_failure(file, "it is write-protected")
            with _reported(file):
                os.replace(file, file)  # changes nothing, but Windows refuses if the file is open
        return found

    def new_files(self, scratch: Path) -> dict[Path, Path]:
        """Flush the staged files, and return each one's place, with the main file last."""
        path, places = self.path, {}
        for file in sorted(scratch.parent.iterdir(), key=lambda file: (file == scratch, file)):
            with file.open("rb+") as written:
                os.fsync(written.fileno())
            if file.name.startswith(scratch.name):
                name = path.name + file.name.removeprefix(scratch.name)
            else:
                ending = file.name.removeprefix(scratch.stem)
                name = path.stem + (ending.upper() if path.suffix.isupper() else ending)
            places[file] = path.with_name(name)
        return places


Outputs = dict[Path, _Output]  # by real path
_under_way: ContextVar[tuple[Outputs, ExitStack]] = ContextVar("outputs")


def _place(new: Path, place: Path, undo: ExitStack) -> None:
    """Move a file in unless another run has taken its name, which a rename would not notice."""
    undo.callback(lambda: place.unlink() if same_file(new, place) else None)
    try:
        os.link(new, place)
    except (OSError, AttributeError):  # the name is taken, or there are no hard links
        place.touch(exist_ok=False)
        undo.callback(place.unlink)
        os.replace(new, place)


def _restore(aside: Path, place: Path) -> None:
    try:
        if os.path.lexists(aside):
            os.replace(aside, place)
    except OSError as error:
        (aside.parent.parent / _KEEP).touch()
        raise write_failure(place, f"the earlier file is now {quoted_path(aside)}") from error


def _put_style(file: Path, content: bytes) -> None:
    with _reported(file), _scratch_folder(file) as folder:
        if content:
            (folder / "style.partial").write_bytes(content)
            os.replace(folder / "style.partial", file)
        else:
            file.unlink(missing_ok=True)


def _publish(outputs: Iterable[_Output]) -> None:
    """Put all the staged files in place, or none.

    A main file leaves first and arrives last, so it is never seen with the wrong sidecars.
    """
    changes, styles = [], {}
    for output in outputs:
        if output.scratch is not None:
            with _reported(output.path):
                new = output.new_files(output.scratch)
            changes.append((output.path, output.scratch, output.old_files(new.values()), new))
        if (output.scratch or output.style) and style_files.takes_style(output.path):
            styles[output.path] = output.style
    with ExitStack() as undo:
        for file, (before, after) in style_files.revised(styles).items():
            _put_style(file, after)
            undo.callback(_put_style, file, before)
        for path, scratch, old, new in changes:
            with _reported(path):
                if len(changes) == len(new) == 1 and old == [path]:
                    os.replace(scratch, path)  # in one step, so a reader always finds a file
                    continue
                (aside := scratch.parent / "earlier").mkdir()
                for file in filter(os.path.lexists, old):  # on some disks a.PRJ is a.prj
                    undo.callback(_restore, aside / file.name, file)
                    os.replace(file, aside / file.name)
                for file, place in new.items():
                    _place(file, place, undo)
        undo.pop_all()


def check_outputs(
    paths: Iterable[Path], inputs: Sequence[Path], overwrite: bool, confirmed: bool = False
) -> Outputs:
    """Refuse outputs that could not or should not be written.

    With `confirmed`, a dialog has asked about each main file that exists. That says nothing of the
    files that a new output would meet.
    """
    sources = [file for path in inputs for file in _files_of(path) if os.path.exists(file)]
    advice = "move it away" if confirmed else "use `overwrite`"
    outputs: Outputs = {}
    for path in map(_real, paths):
        if path in outputs:
            raise GeokrigeError(f"{quoted_path(path)} is named for two outputs. Rename one.")
        allowed = overwrite and (not confirmed or os.path.exists(path))
        outputs[path] = _Output(path, sources, allowed, advice)
        outputs[path].check()
    return outputs


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


@contextmanager
def writing_together(outputs: Outputs) -> Iterator[None]:
    """Let the block stage these checked outputs, and put them in place if it succeeds."""
    with unwinding_on_signals(), ExitStack() as folders:
        folders.callback(_under_way.reset, _under_way.set((outputs, folders)))
        yield
        checkpoint()
        _publish(outputs.values())


@contextmanager
def staged(path: Path, overwrite: bool = True, keep_name: bool = False) -> Iterator[Path]:
    """Yield the scratch path for an output. `overwrite` is for one that belongs to no job.

    The scratch file has no known extension, so what a kill leaves behind does not look finished.
    `keep_name` is for formats whose writers need the extension, or store the name.
    """
    with ExitStack() as stack, _reported(path):
        if _real(path) not in _under_way.get(({},))[0]:
            stack.enter_context(writing_together(check_outputs([path], [], overwrite)))
        outputs, folders = _under_way.get()
        output = outputs[_real(path)]
        name = output.path.stem + path.suffix.lower() if keep_name else "output.partial"
        scratch = folders.enter_context(_scratch_folder(output.path)) / name
        yield scratch
        output.scratch = scratch


def write_text(path: Path, text: str, overwrite: bool = True) -> None:
    """Write an output of UTF-8 text."""
    with staged(path, overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def write_style(path: Path, style: str) -> list[str]:
    """Give a file a QGIS style, or return a note that says why not.

    The style of an output that is under way arrives with it. An output that is given none loses
    the one that it had, unless that is the user's.
    """
    path, outputs = _real(path), _under_way.get(({},))[0]
    if not style_files.takes_style(path):
        return []
    if note := style_files.obstacle(path, outputs):
        return [note]
    if path in outputs:
        outputs[path].style = style
    else:
        _publish([_Output(path, [], False, "", style=style)])
    return []
