HOLDING = 1.0


def cost(stock, demand, shortage):
    return HOLDING * max(stock - demand, 0) + shortage * max(demand - stock, 0)
