"""The one place where users' files are decoded, and the one where results are written."""

from __future__ import annotations

import codecs
import os
import stat
from pathlib import Path

from netopt.errors import InputError, Place, did_you_mean

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Only the bytes that are not UTF-8, since a file that passed through two editors may hold both."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("netopt-cp1252", _as_cp1252)


def decode(data: bytes, name: str) -> str:
    """Text with LF line ends from UTF-8, UTF-16, UTF-32 or Windows-1252 bytes."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", errors="netopt-cp1252")
    except UnicodeDecodeError as error:
        raise InputError(f"the file is not valid {encoding}", Place(name), "Save it as UTF-8.") from error
    if "\0" in text:
        raise InputError("this is not a text file", Place(name), "Save it as plain text in UTF-8.")
    # Ctrl-Z ends the files of DOS-era instruments.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every second byte of mostly ASCII text.
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return None


def read_text(path: Path, max_bytes: int, cited_at: Place | None = None) -> str:
    """The decoded text of a file. `cited_at` is where another file names this one."""
    try:
        with open(path, "rb") as stream:
            data = stream.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"there is no file '{path}'", cited_at, _similar_file(path)) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read '{path}': {getattr(error, 'strerror', error)}", cited_at) from None
    check_size(data, max_bytes, str(path))
    return decode(data, str(path))


def check_size(data: bytes, max_bytes: int, name: str) -> None:
    if len(data) > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes / 1e6:g} MB", Place(name))


def _similar_file(path: Path) -> str:
    try:
        remedy = did_you_mean(path.name, sorted(os.listdir(path.parent)))
    except OSError:
        return f"The folder '{path.parent}' does not exist."
    return remedy if remedy.startswith("Did") else "Paths in a netlist are relative to the netlist's folder."


def check_writable(path: Path) -> None:
    """Refuse an output path before the work that would fill it."""
    if path.is_dir():
        raise InputError(f"cannot write '{path}': it is a folder", remedy="Name a file.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write '{path}': there is no folder '{path.parent}'", remedy="Create it first.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write '{path}': permission denied")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace the file whole or leave it as it was."""
    data = content.encode("utf-8") if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or a device must not be replaced
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise InputError(f"cannot write '{path}': {error.strerror}") from None


def _replace(path: Path, data: bytes) -> None:
    scratch = path.with_name(f".netopt-{os.urandom(6).hex()}.tmp")
    try:
        with open(scratch, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            scratch.chmod(stat.S_IMODE(path.stat().st_mode))
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
