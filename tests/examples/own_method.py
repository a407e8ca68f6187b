import tdop_mip as tdop


def restarts(context):
    """Short runs of lns, each with another seed."""
    seed = 1000 * context.seed
    with context.stage("restarts"):
        while not context.should_stop:
            result = tdop.solve(context.instance, "lns", iterations=2000, seed=seed)
            context.offer(result.plan)
            seed += 1
