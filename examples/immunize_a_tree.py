"""What does an immunization do to a whole tree, clone by clone? The README's picture.

Usage: python examples/immunize_a_tree.py [FOLDER]
"""

import sys
from pathlib import Path

import immunet as im

model = im.Model(im.topologies.with_disorder(im.topologies.cayley_tree(z=6, levels=4), 0.005))
run = im.simulate(model, days=365, events=im.Antigen(0, amount=200, stop=40))
print(im.attractor(model, run.final, response_of=0))

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
run.plot().savefig(folder / "immunized-tree.png", dpi=100)
