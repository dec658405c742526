"""Ready board files, which `cardiosieve flash --board-file NAME` installs."""
