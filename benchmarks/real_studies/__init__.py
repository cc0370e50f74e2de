"""klr beside its rivals on real trials and cohorts."""
