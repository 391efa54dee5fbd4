"""Reading and writing: topologies, saved runs, study files and SBML."""
