takt_library(iec60870 PUBLIC takt::station takt::transport PRIVATE takt::storage)

# The 103 blocks use a table's command desk and a master's custody, as the station layer's own do.
target_include_directories(takt_iec60870 PRIVATE ../station/src)
