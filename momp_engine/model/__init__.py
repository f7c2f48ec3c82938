"""A problem document as mathematics: dynamics, costs, scales, the equilibrium and the terminal condition."""
