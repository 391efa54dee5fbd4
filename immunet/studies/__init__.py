"""Study files, sweeps and their journals."""
