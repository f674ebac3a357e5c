# SPDX-License-Identifier: GPL-3.0-or-later
# Where each part is installed. A wheel keeps its libraries inside the Python package.
include(GNUInstallDirs)

if(SKBUILD)
    set(TFPILOT_PYTHON_DIR gnuradio/tfpilot)
    set(TFPILOT_LIB_DIR ${TFPILOT_PYTHON_DIR})
    set(TFPILOT_SOAPY_DIR ${TFPILOT_PYTHON_DIR}/soapy)
    set(TFPILOT_BIN_DIR ${SKBUILD_SCRIPTS_DIR})
    set(TFPILOT_DATA_DIR ${SKBUILD_DATA_DIR}/share)
else()
    # GNU Radio's guess for /usr is a folder that Debian's Python does not search.
    if(CMAKE_INSTALL_PREFIX STREQUAL "/usr" AND EXISTS /etc/debian_version)
        set(GR_PYTHON_DIR lib/python3/dist-packages)
    endif()
    set(TFPILOT_PYTHON_DIR ${GR_PYTHON_DIR}/gnuradio/tfpilot)
    set(TFPILOT_LIB_DIR ${CMAKE_INSTALL_LIBDIR})
    set(TFPILOT_SOAPY_DIR ${CMAKE_INSTALL_LIBDIR}/SoapySDR/modules0.8)
    set(TFPILOT_BIN_DIR ${CMAKE_INSTALL_BINDIR})
    set(TFPILOT_DATA_DIR ${CMAKE_INSTALL_DATADIR})
endif()

# The path from one installed folder to another, so that any prefix works with no ldconfig.
function(tfpilot_relative_path result from to)
    get_filename_component(from ${from} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    get_filename_component(to ${to} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    file(RELATIVE_PATH path ${from} ${to})
    set(${result} ./${path} PARENT_SCOPE)
endfunction()

function(tfpilot_install_module target folder)
    tfpilot_relative_path(to_library ${folder} ${TFPILOT_LIB_DIR})
    set_target_properties(${target} PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")
    install(TARGETS ${target} LIBRARY DESTINATION ${folder})
endfunction()
