"""A graph with a kinetics and its parameters; states; and the events of an experiment.

The names load on first use, so that the command line's help can read the kinds of event alone.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
