"""One module for each command, with a function `command` that imports what is heavy itself."""
