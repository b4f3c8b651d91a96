"""What the operator is told, and how it is sent."""
