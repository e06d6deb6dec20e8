"""Results set out for reading: tables, the report in its two forms, and the workbook."""
