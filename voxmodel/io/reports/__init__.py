"""Results for other programs to read: spreadsheets, robot simulators and CI servers."""
