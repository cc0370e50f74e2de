collect_ignore = ["record.py"]  # a script, which imports the release
