"""`vsn try`: an application on a recording, with no site. Only that command loads this."""
