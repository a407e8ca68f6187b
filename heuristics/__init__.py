"""The annealing heuristics: plain Python here, compiled code in `heuristics.kernels`."""
