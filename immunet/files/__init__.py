"""Reading and writing: topologies, tables, saved runs and SBML."""
