# Cross-builds for 64-bit ARM with Debian's cross-compiler and its arm64 packages; tests run under qemu-user.

set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_CXX_COMPILER aarch64-linux-gnu-g++)
set(CMAKE_CROSSCOMPILING_EMULATOR qemu-aarch64)
set(PKG_CONFIG_EXECUTABLE aarch64-linux-gnu-pkg-config CACHE FILEPATH "pkg-config for the target")
set(CPACK_DEBIAN_PACKAGE_ARCHITECTURE arm64)

# GCC notes wherever ARM's calling convention differs from that of GCC 10 and before.
set(CMAKE_CXX_FLAGS_INIT -Wno-psabi)
