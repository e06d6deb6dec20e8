"""The papers' tables rerun, and the quadrature set against PyMC."""
