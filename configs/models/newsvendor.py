"""The smallest Python model: one replication a call."""


def one_day(rng, stock):
    demand = rng.exponential(100)
    return {"profit": 3 * min(demand, stock) - stock, "sold_out": demand > stock}
