"""Communication overhead, algorithm against algorithm in steady runs on the same arrivals."""
