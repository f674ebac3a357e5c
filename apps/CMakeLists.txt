# SPDX-License-Identifier: GPL-3.0-or-later
if(SKBUILD)
    set(LAUNCHER_PYTHON python) # pip puts its environment's interpreter here
    set(LAUNCHER_SITE "")
else()
    set(LAUNCHER_PYTHON ${PYTHON_EXECUTABLE})
    tfpilot_relative_path(LAUNCHER_SITE ${TFPILOT_BIN_DIR} ${GR_PYTHON_DIR})
endif()
configure_file(launcher.py ${CMAKE_CURRENT_BINARY_DIR}/tfpilot @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/tfpilot DESTINATION ${TFPILOT_BIN_DIR})
install(DIRECTORY ./ DESTINATION ${TFPILOT_DATA_DIR}/gnuradio/examples/tfpilot
    FILES_MATCHING PATTERN *.grc PATTERN test_*.py PATTERN __pycache__ EXCLUDE)
