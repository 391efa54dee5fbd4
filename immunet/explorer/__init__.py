"""A page of sliders over a study, in a browser or a notebook. It has no science of its own.

Only `controls`, `figures`, `page` and `server` need Panel and Bokeh.
"""

from immunet.explorer.entry import Explorer, explore

__all__ = ["Explorer", "explore"]
