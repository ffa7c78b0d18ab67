"""The front end: from what users have to a checked problem, and its plain circuit."""
