find_package(nlohmann_json REQUIRED)
find_package(spdlog REQUIRED)

takt_library(runtime PUBLIC takt::hal fmt::fmt
             PRIVATE $<BUILD_INTERFACE:nlohmann_json::nlohmann_json> spdlog::spdlog Threads::Threads)
