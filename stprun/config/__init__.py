"""From YAML to frozen, checked models. Past this layer every quantity is a plain number in s, Hz or mV."""
