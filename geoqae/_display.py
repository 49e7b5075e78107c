"""The hooks by which `print` and notebooks show a result."""

import importlib

from geoqae._text import PathLike


class Displayed:
    """Shows a value through `geoqae.reporting`, the one import that runs against the layers."""

    def __str__(self) -> str:
        return str(importlib.import_module("geoqae.reporting.terminal").as_text(self))

    def _repr_html_(self) -> str:
        return str(importlib.import_module("geoqae.reporting.html_report").as_html(self))

    def save_report(self, path: PathLike) -> None:
        """Writes one self-contained HTML page."""
        importlib.import_module("geoqae.reporting.html_report").write_page(self, path)
