# SPDX-License-Identifier: GPL-3.0-or-later
# GNU Radio's own pybind11 lies in its prefix; one from pip would not know its base classes.
# A pip build puts pip's packages on CMAKE_PREFIX_PATH, so there that path is not searched.
if(SKBUILD)
    set(not_from_pip NO_CMAKE_PATH)
endif()
find_package(pybind11 CONFIG REQUIRED ${not_from_pip} NO_SYSTEM_ENVIRONMENT_PATH
    HINTS ${Gnuradio_DIR}/../../..)

set(package ${PROJECT_BINARY_DIR}/site/gnuradio/tfpilot)
file(GLOB sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_native MODULE NO_EXTRAS ${sources})
target_link_libraries(_native PRIVATE gnuradio-tfpilot fmt::fmt)
target_compile_options(_native PRIVATE -O1) # only glue, and slow to compile
tfpilot_relative_path(to_soapy ${TFPILOT_PYTHON_DIR} ${TFPILOT_SOAPY_DIR})
target_compile_definitions(_native PRIVATE
    TFPILOT_VERSION="${PROJECT_VERSION}" TFPILOT_SOAPY_MODULE_DIR="${to_soapy}")
# Bindings share types only under one ABI tag, and conda's GNU Radio has a tag of its own.
file(READ ${Gnuradio_DIR}/GrPybind.cmake their_recipe)
string(REGEX MATCHALL "PYBIND11_(COMPILER_TYPE|STDLIB|BUILD_ABI)=\"[^\"]*\"" tag "${their_recipe}")
target_compile_definitions(_native PRIVATE ${tag})
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
tfpilot_install_module(_native ${TFPILOT_PYTHON_DIR})

# The build tree links to the sources, so that it imports as gnuradio.tfpilot.
file(MAKE_DIRECTORY ${package})
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.py *.pyi py.typed */__init__.py)
foreach(entry IN LISTS entries)
    string(REPLACE /__init__.py "" entry ${entry})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${entry} ${package}/${entry} SYMBOLIC)
endforeach()
install(DIRECTORY ./ DESTINATION ${TFPILOT_PYTHON_DIR} FILES_MATCHING PATTERN *.py
    PATTERN *.pyi PATTERN py.typed    PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
