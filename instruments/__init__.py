"""What instruments can do, the holograms they show, real drivers and simulated twins."""
