"""Whole cells: counted variables jump, and the others follow their equations between the jumps.

This is a hybrid method in the manner of Haseltine and Rawlings (J. Chem. Phys. 117, 6959, 2002),
split in time as analysed by Engblom (SIAM J. Numer. Anal. 53, 2655, 2015). A step has three parts.

1. `stepping` takes a trial step of the equations alone. That fixes the step's length before any
   random number is drawn, so rejecting a step cannot favour some outcomes over others.
2. `firing` lets each clone's cells jump, with the continuous variables and the fields held at
   their values in the middle of the trial step.
3. `stepping` corrects the continuous variables for the counts that came about.

`loops` generates the code that depends on the kinetics, and `stepper` is the Python side.
"""
