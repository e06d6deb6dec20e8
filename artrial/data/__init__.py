"""The two tables in which everything meets: Patients and Estimates."""
