# SPDX-License-Identifier: GPL-3.0-or-later
find_package(GTest REQUIRED)

add_executable(cpp_tests test_kernels.cc test_blocks.cc
    ${PROJECT_SOURCE_DIR}/lib/virtual_radio/settings.cc
    ${PROJECT_SOURCE_DIR}/lib/virtual_radio/signal_path.cc)
target_link_libraries(cpp_tests gnuradio-tfpilot fmt::fmt GTest::gtest_main)
add_test(NAME cpp_tests COMMAND cpp_tests)

add_executable(three_blocks ${PROJECT_SOURCE_DIR}/examples/cpp/three_blocks.cc)
target_link_libraries(three_blocks gnuradio-tfpilot)
add_dependencies(cpp_tests three_blocks)
add_test(NAME three_blocks COMMAND three_blocks)

set_tests_properties(cpp_tests three_blocks PROPERTIES TIMEOUT 600)
