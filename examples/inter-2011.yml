# The INTER reflectometer as it stood in 2011. Its files do not record flight paths, so they are given here.
#
#   beamtile serve directory /archive/NDXINTER --config examples/inter-2011.yml
analysis:
  defaults:
    INTER:
      reflectivity:
        detectors: 4
        flight_path: 19.7
        monitors: 3
        monitor_flight_path: 16.785
        wavelength: 1.5,17
        slit_gaps: S1_VG,S2_VG
        slit_distance: 1.923
      intensity:
        detectors: 4
        flight_path: 19.7
        monitors: 3
        monitor_flight_path: 16.785
