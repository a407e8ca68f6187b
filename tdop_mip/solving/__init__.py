"""`solve` and `bound`: the methods, their stages, and what keeps a result safe."""
