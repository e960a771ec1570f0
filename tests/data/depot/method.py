import waterflow as wf


class Walk(wf.Optimizer):
    def optimize(self, search):
        cube, best = search.cube, search.start
        while search.remaining >= 4:
            trial = cube.decode(cube.encode(best) + search.rng.uniform(-0.2, 0.2, cube.dimension))
            old, new = search.evaluate([best, trial], search.fresh(2))
            best = new.x if new.loss < old.loss else best
            search.recommend(best)


@wf.hookimpl
def waterflow_optimizers():
    return {"walk": Walk}
