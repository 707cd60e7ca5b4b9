"""Where a command's results go. Every path is checked before the work starts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netopt import api
from netopt.cli import console
from netopt.cli.inputs import STANDARD_STREAM
from netopt.errors import InputError, NetoptError
from netopt.files import check_writable, write_atomically
from netopt.netlist.design import Design
from netopt.report.json_form import json_text
from netopt.tasks.analyze import port_count, scattering_of
from netopt.tasks.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_FLAGS = {"output": "-o", "csv": "--csv", "junit": "--junit", "touchstone": "--touchstone", "plot": "--plot"}


class Outputs:
    """Takes --json, --quiet and the flags that name outputs out of a command's `options`."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.as_json: bool = options.pop("as_json")
        self.quiet: bool = options.pop("quiet")
        self.paths: dict[str, Path] = {key: Path(path) for key in _FLAGS if (path := options.pop(key, None))}
        self._streamed = [_FLAGS[key] for key, path in self.paths.items() if path == STANDARD_STREAM]
        self._files = {key: path for key, path in self.paths.items() if path != STANDARD_STREAM}
        self._failure: NetoptError | None = None
        # With `-o -` the report, JSON or not, moves to standard error.
        if len(takers := self._streamed + ["--json"] * (self.as_json and self._streamed != ["-o"])) > 1:
            raise InputError(f"{' and '.join(takers)} would share standard output", remedy="Give one of them a file.")
        if len({path.resolve() for path in self._files.values()}) < len(self._files):
            raise InputError("two outputs have the same file name")
        for path in self._files.values():
            check_writable(path)
        if "plot" in self.paths:
            from netopt.report.figures import plot_format

            plot_format(self.paths["plot"])

    def check_against(self, design: Design, case: str | None = None) -> None:
        """Refuse to overwrite an input, other than the netlist by -o, and exports that the design cannot give."""
        source = design.source
        read = [*design.data_files, *([source.spec_document.name] if source.spec_document else [])]
        for key, path in self._files.items():
            inputs = read if key == "output" else [source.document.name, *read]
            if any(Path(name).resolve() == path.resolve() for name in inputs):
                raise InputError(
                    f"{_FLAGS[key]} would overwrite '{path}', which is an input", remedy="Name another file."
                )
        if "touchstone" in self.paths:
            from netopt.measured.export import check_suffix

            check_suffix(self.paths["touchstone"].suffix, port_count(design))
            if len(design.cases) > 1 and not case and "--touchstone" in self._streamed:
                raise InputError("several cases make several Touchstone files", remedy="Give --touchstone a file name.")

    def write(self, key: str, content: Callable[[], str | bytes], path: Path | None = None) -> None:
        """If that output was asked for. A failure waits for `finish`, so that the other results are not lost."""
        if key not in self.paths:
            return
        try:
            data = content()
            if self.paths[key] == STANDARD_STREAM and isinstance(data, str):
                console.emit(data)
            else:
                write_atomically(path or self.paths[key], data)
        except NetoptError as error:
            self._failure = self._failure or error

    def write_netlist(self, design: Design) -> None:
        self.write("output", lambda: api.dumps(design, folder=self.paths["output"].parent))

    def write_touchstone(
        self, design: Design, frequency: ArrayLike | None, cases: Sequence[str], settings: Settings
    ) -> None:
        """Several cases go to files named OUT_CASE.sNp."""
        if "touchstone" not in self.paths:
            return
        from netopt.measured.export import format_touchstone

        path = self.paths["touchstone"]
        suffix = path.suffix or f".s{port_count(design)}p"
        for case in cases:
            comments = [text for text in (design.title, case and f"Case {case}", "Simulated by netopt.") if text]
            safe = "".join(sign if sign.isalnum() or sign in "-_." else f"%{ord(sign):02x}" for sign in case)

            def content(case: str = case, comments: list[str] = comments) -> str:
                return format_touchstone(*scattering_of(design, frequency, case, settings), suffix, comments)

            self.write("touchstone", content, path.with_stem(f"{path.stem}_{safe}") if len(cases) > 1 else None)

    def finish(
        self, report: Callable[[], str], fields: Callable[[], Mapping[str, Any]], warnings: Sequence[str]
    ) -> None:
        """Print the report or the JSON, and the warnings."""
        aside = bool(self._streamed)
        if self.as_json:
            text = json_text(fields(), warnings)
            console.show(text, to_stderr=True) if aside else console.emit(text)
        elif not self.quiet and (not aside or self._streamed == ["-o"]):
            console.show(report(), to_stderr=aside)
        console.warn(warnings)
        if self._failure:
            raise self._failure
