"""`tune`: finding the values of free parameters with which a network has the wanted statistics."""
