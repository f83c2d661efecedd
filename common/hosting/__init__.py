"""Hosting one task: the program in its process, the sandbox around it, and the pipes to it."""
