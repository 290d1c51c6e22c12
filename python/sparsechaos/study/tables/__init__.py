"""Tables of runs, read as people save them and written so that nothing is lost."""

from .table import Table, read_table
from .writing import write_table

__all__ = ["Table", "read_table", "write_table"]
