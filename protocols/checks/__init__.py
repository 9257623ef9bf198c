"""Work on the bench that keeps no journal."""
