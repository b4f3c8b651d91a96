"""Usage patterns of one customer, after Song, Li, Zhang, Li, Wu, Wu and Wang (2018)."""
