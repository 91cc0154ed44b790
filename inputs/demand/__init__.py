"""The keys of `[demand]`, one module a kind. Each builds a sampler from `model.demand`."""
