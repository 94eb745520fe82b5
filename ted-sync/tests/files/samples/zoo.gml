graph [
  label "Alps"
  node [ id 0 label "Zürich" Latitude 47.37 Longitude 8.54 Country "CH" ]
  node [ id 1 label "Gen&#232;ve" Latitude 46.2 Longitude 6.14 ]
  node [ id 2 label "R&D" ]
  node [ id 3 label "R&D" ]
  edge [ source 0 target 1 LinkSpeed "2.5" LinkSpeedRaw 2500000000.0 ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 1 ]
  edge [ source 1 target 2 ]
]
