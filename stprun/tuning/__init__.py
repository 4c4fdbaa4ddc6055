"""From wanted statistics to the values that give them: search at a fast level, and confirm on the spiking network."""
