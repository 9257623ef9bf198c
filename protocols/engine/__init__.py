"""What every plan runs on. Nothing here knows a plan."""
