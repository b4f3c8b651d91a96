"""Autoregressive learners, after Zhou, Balandat and Tomlin (2016)."""
