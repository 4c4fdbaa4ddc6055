"""What the keys of a config are made of. Models and statistics declare their own keys with these."""
