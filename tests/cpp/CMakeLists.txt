# SPDX-License-Identifier: GPL-3.0-or-later
find_package(GTest REQUIRED)

add_executable(cpp_tests test_kernels.cc test_blocks.cc
    ${PROJECT_SOURCE_DIR}/lib/virtual_radio/analogue.cc
    ${PROJECT_SOURCE_DIR}/lib/virtual_radio/models.cc
    ${PROJECT_SOURCE_DIR}/lib/virtual_radio/settings.cc
    ${PROJECT_SOURCE_DIR}/lib/virtual_radio/signal_path.cc)
target_link_libraries(cpp_tests gnuradio-tfpilot fmt::fmt GTest::gtest_main)
add_test(NAME cpp_tests COMMAND cpp_tests)
set_tests_properties(cpp_tests PROPERTIES TIMEOUT 600)

function(add_example name source)
    add_executable(${name} ${PROJECT_SOURCE_DIR}/${source})
    target_link_libraries(${name} gnuradio-tfpilot)
    add_dependencies(cpp_tests ${name})
    add_test(NAME ${name} COMMAND ${name})
    set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endfunction()
add_example(three_blocks examples/cpp/three_blocks.cc)
file(GLOB released RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS
    ${PROJECT_SOURCE_DIR}/tests/release/*/cpp/*.cc)
foreach(source ${released})
    string(MAKE_C_IDENTIFIER ${source} name)
    add_example(${name} ${source})
endforeach()
