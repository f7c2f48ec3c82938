"""CSV files as people save them. What could be read in two ways is refused, or comes with a warning."""

from momp_engine.reading.spreadsheet.grid import even_grid, spoken
from momp_engine.reading.spreadsheet.table import Table, read_table
from momp_engine.reading.spreadsheet.timeline import Timeline

__all__ = ["Table", "Timeline", "even_grid", "read_table", "spoken"]
