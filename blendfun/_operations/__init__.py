"""One file for each verb, which chooses between regular and singular algorithms."""
