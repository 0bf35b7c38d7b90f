takt_library(iec60870 PUBLIC takt::station takt::transport PRIVATE takt::storage)
