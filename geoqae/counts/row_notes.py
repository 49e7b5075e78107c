"""What a reader of counts should be told: the rows that were skipped, and a column of devices."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from geoqae._text import plural

SAMPLED_ROWS = 2000  # enough to recognise a column of devices
_SHOWN_ROWS = 5


@dataclass
class RowNotes:
    """Gathered while a file is read.

    Attributes:
        skipped: The numbers of the rows that were left out, by what they were.
        doubts: Sentences on what the file's author may have meant otherwise.
    """

    skipped: dict[str, list[int]] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def skip(self, kind: str, row: int) -> None:
        self.skipped.setdefault(kind, []).append(row)

    def summary(self, rows_read: int) -> str:
        parts = [
            f"{plural(len(rows), kind)} (row {', '.join(map(str, rows[:_SHOWN_ROWS]))}"
            f"{', ...' * (len(rows) > _SHOWN_ROWS)})"
            for kind, rows in self.skipped.items()
        ]
        return f"read {plural(rows_read, 'row')}" + f", and skipped {'; '.join(parts)}" * bool(
            parts
        )

    def look_for_devices(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], depth_column: int
    ) -> None:
        """A column of a few names that each go with several depths may well hold devices."""
        for column, title in enumerate(header):
            depths: dict[str, set[str]] = {}
            for row in rows:
                depths.setdefault(row[column], set()).add(row[depth_column])
            are_names = all(any(map(str.isalpha, name.replace("e", ""))) for name in depths)
            if are_names and len(depths) > 1 and min(map(len, depths.values())) > 1:
                self.doubts.append(
                    f"the column {title[:40]!r} may name devices, but all rows are taken as one "
                    "device's: if it does, give it as --device-column, or in columns=."
                )
                return
