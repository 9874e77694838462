cmake_minimum_required(VERSION 3.28.0...3.28.0 FATAL_ERROR)

project(NSHTReconstruction)

# Whoever publishes the extension fills in these three addresses; see CONTRIBUTING.md. The Extensions
# Index reads this file as text, so each must stay one plain string.
set(EXTENSION_HOMEPAGE "")
set(EXTENSION_ICONURL "")
set(EXTENSION_SCREENSHOTURLS "")
set(EXTENSION_CONTRIBUTORS "The NSHTReconstruction contributors")
# Slicer would cut the description at a semicolon.
set(EXTENSION_DESCRIPTION "Fibre orientations from diffusion MRI: drag a box to see ODF glyphs, and design minimum-sample protocols. For research use, and not a medical device.")
set(EXTENSION_DEPENDS "NA")
set(EXTENSION_LICENSE_FILE ${PROJECT_SOURCE_DIR}/LICENSE)
set(EXTENSION_README_FILE ${PROJECT_SOURCE_DIR}/README.md)

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(NSHTReconstruction)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
