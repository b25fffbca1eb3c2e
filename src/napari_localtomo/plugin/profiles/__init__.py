"""Line profiles: their lines, their curves as a layer, and their docked plot."""
