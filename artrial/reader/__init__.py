"""Reading patient files, as people save them, into Patients."""
