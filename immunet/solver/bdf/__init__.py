"""The stiff integrator: backward differentiation formulas (BDF) of variable step and order.

One step, in `stepping`, goes through these files:

1. `formula` extrapolates the past states to a prediction, and gives the BDF's coefficients.
2. `newton` linearizes the BDF at the prediction. `loops` has the generated code with which each
   clone eliminates its own variables; that leaves one unknown for each clone and field.
3. `coupled` solves for those unknowns, with the solvers of `immunet.solver.linear`.
4. `newton` adds the correction, whose size estimates the local error.
5. `controller` makes the error test, and chooses the next step and order.

`problem` declares the arrays that these work on. `member`, `integrator` and `lanes` fill them from
Python, for one run or for several side by side. `variational` and `vectors` add tangent vectors.

The methods are those of Hairer and Wanner, *Solving Ordinary Differential Equations II*, 2nd ed.
(Springer, 1996), chapter V, and of Byrne and Hindmarsh, ACM Trans. Math. Softw. 1, 71 (1975).
"""
