"""The compiled scheme: volumes at nodes, and flows along edges and across obtuse cells."""
