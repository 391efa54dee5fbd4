"""Machine code: compiling, its cache, calls by address, and threads that share a loop."""
