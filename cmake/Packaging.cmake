# SPDX-License-Identifier: GPL-3.0-or-later
# What a system install adds: headers, the CMake package, the manual, uninstall and the .deb.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-tfpilot)
install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT tfpilot NAMESPACE gnuradio:: FILE gnuradio-tfpilotTargets.cmake
    DESTINATION ${package_dir})
write_basic_package_version_file(gnuradio-tfpilotConfigVersion.cmake
    COMPATIBILITY SameMajorVersion)
install(FILES cmake/gnuradio-tfpilotConfig.cmake
    ${PROJECT_BINARY_DIR}/gnuradio-tfpilotConfigVersion.cmake DESTINATION ${package_dir})
install(FILES README.md MANIFEST.md LICENSE tfpilot.sigmf-ext.md
    DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})

add_custom_target(uninstall ${CMAKE_COMMAND} -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
    -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-tfpilot developers")
set(CPACK_PACKAGING_INSTALL_PREFIX ${CMAKE_INSTALL_PREFIX})
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION comm)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "gnuradio (>= 3.10), python3, python3-numpy, python3-scipy, python3-tqdm")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
    "python3-matplotlib, python3-pyqtgraph, python3-pyqt5.qtsvg, python3-h5py, python3-zmq, \
gir1.2-gtk-3.0")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gnuradio-dev, python3-distributed")
include(CPack)
