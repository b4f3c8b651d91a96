"""Days matched through a self-organising map, after Park, Ryu, Choi, Kim and Kim (2015)."""
