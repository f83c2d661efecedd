"""The running coordinator: its shell, store, solver process and monitoring."""
