"""The problem: instances, plans, the evaluator and the file formats. Knows no solver."""
