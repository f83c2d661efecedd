"""Which panel and battery each node needs for some work in some climate."""
